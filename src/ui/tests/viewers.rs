//! Two viewers of one bench.

use super::screen::Screen;
use crate::service::Phase;

#[test]
fn a_newcomer_has_the_charts_the_events_and_the_frames_at_once() {
    let mut host = Screen::of(&["vts-co2:7", "ep5000:3,19200"], &[]);
    host.press("M early Enter").wait(30.0).press("Tab t");
    let (own, focus) = (host.app.appearance.theme.name.clone(), host.app.focus());
    host.visited(|guest| {
        guest.press("i").snapshot("attached").press("e").shows("Marker: early");
        assert!(guest.app.appearance.theme.name != own && guest.app.focus() != focus);
    });
    host.wait(7.0).lacks("viewers").lacks("Events");
}

#[test]
fn what_one_viewer_changes_the_other_sees_and_a_dialog_gets_only_its_own_report() {
    let mut host = Screen::of(&["vts-co2:7"], &[]);
    host.press("s").wait(1.0);
    host.visited(|guest| _ = guest.press("a").wait(1.0).press("12 Enter Enter").until("verified"));
    host.wait(1.0).lacks("verified").press("Esc").shows("vts-co2:12");
}

#[test]
fn the_key_that_stops_the_bench_asks_first() {
    let mut host = Screen::of(&["vts-co2:7"], &[]);
    let phase = |screen: &Screen| screen.app.context.source.as_live().unwrap().phase;
    host.visited(|guest| _ = guest.press("Q").snapshot("stop").press("Esc q"));
    assert_eq!(phase(&host), Phase::Running);
    host.visited(|guest| _ = guest.press("Q Enter"));
    assert_eq!(phase(&host), Phase::Stopping);
}

#[test]
fn a_viewer_that_waits_for_a_power_cycle_holds_up_nobody() {
    let mut host = Screen::of(&["pzem-004t:3", "vts-co2:7,9600"], &["after-reset@3"]);
    host.press("a").wait(1.0).press("12 Enter Enter").until("Cycle the power");
    host.visited(|guest| _ = guest.press("Tab I").wait(8.0).lacks("reading…").shows("2.34f"));
    host.wait(8.0).shows("Cycle the power").press("Esc").until("stored");
}
