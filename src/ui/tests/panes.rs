use crossterm::event::{Event as Input, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::screen::Screen;
use crate::model::{Event, PortId, Sample, Value};
use crate::ui::actions::bindings;
use crate::ui::protocol::Request;

#[test]
fn five_instruments_show_their_primary_readings_without_a_key_press() {
    let mut screen = Screen::five();
    screen.snapshot("waiting").wait(20.0).snapshot("five-80x24");
    for text in ["Airspeed*", "P0", "IAS", "Altitude", "CO₂", "T1", "T2", "T3", "T4", "1000/s", "50/s"] {
        screen.shows(text);
    }
    screen.press("Enter").snapshot("chart-80x24").press("Esc ?").snapshot("help").press("Esc");
    screen.size = (160, 48);
    screen
        .snapshot("five-160x48")
        .press("Enter Enter Down")
        .snapshot("chart-160x48")
        .press("Esc Tab Tab i")
        .snapshot("strip-160x48");
    screen.size = (80, 24);
    screen.app.appearance.ascii = true;
    assert!(screen.press("Esc").picture().is_ascii() && !screen.picture().replace("? help", "").contains('?'));
    screen.snapshot("ascii");
}

#[test]
fn a_silent_device_goes_stale_then_offline_and_its_values_say_how_old_they_are() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.shows("● live");
    screen.rig(0).passes = Box::new(|_| (false, true));
    screen.until("old").lacks("● live").until("✗ offline").wait(5.0).snapshot("offline");
    screen.rig(0).passes = Box::new(|_| (true, true));
    screen.until("● live").lacks("old").press("e").shows("vts-co2:7 is offline").shows("vts-co2:7 is online");
}

#[test]
fn a_missing_port_and_an_absent_device_say_so_while_the_others_carry_on() {
    let targets = ["vts-co2:7@/dev/ttyUSB0", "vts-co2:8@/dev/ttyUSB0", "svs@/dev/ttyUSB1"];
    let mut screen = Screen::new(&targets, &[("/dev/ttyUSB0", &["vts-co2:7"], &[])]);
    screen.wait(10.0).shows("● live").shows("does not exist").shows("address 8").snapshot("trouble");
}

#[test]
fn an_invalid_value_is_absent_with_its_reason() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("c reset Enter").wait(1.0).press("Enter").until("reset:").press("Enter").until("CO₂ – warming-up");
}

#[test]
fn a_spike_of_one_sample_shows_in_the_chart_at_every_zoom() {
    let mut screen = Screen::of(&["id2hp-usb"], &[]);
    let watched = &screen.app.context.store().devices[0];
    let mut sample =
        Sample { device: watched.device.id, time: watched.sampled.unwrap(), values: watched.values.clone() };
    sample.values[watched.shown[0]] = Value::Double(99.0);
    screen.app.context.source.store_mut().apply(PortId(0), Event::Sample(sample));
    screen.wait(0.3).shows("▇").press("++++").shows("last 1 s");
    for _ in 0..17 {
        let picture = screen.shows("max 99.00").picture();
        let row = picture.lines().find(|line| line.contains("100┤")).unwrap_or_else(|| panic!("{picture}"));
        assert!(row.chars().any(|it| ('\u{2801}'..='\u{28FF}').contains(&it)), "{picture}");
        screen.press("-");
    }
    screen.shows("last 7 days").shows("-3.5 days");
}

#[test]
fn a_frozen_view_holds_still_while_acquisition_goes_on() {
    let mut screen = Screen::of(&["svs"], &[]);
    let frozen = screen.press("i Space").shows("FROZEN").buffer();
    assert_eq!(screen.wait(10.0).buffer(), frozen);
    screen.press("t").shows("Theme").shows("FROZEN").lacks("● live");
    screen.press("Space").lacks("FROZEN").shows("● live");
    assert!(screen.app.context.store().ports[&PortId(0)].frames.newest(usize::MAX, &|_| true).count() > 600);
}

#[test]
fn too_many_panes_go_on_pages() {
    let targets: Vec<_> = (1..=14).map(|address| format!("vts-co2:{address}@/dev/ttyUSB0")).collect();
    let mut screen =
        Screen::new(&targets.iter().map(String::as_str).collect::<Vec<_>>(), &[("/dev/ttyUSB0", &["vts-co2:1"], &[])]);
    screen
        .shows("Page 1 of 3")
        .lacks("vts-co2:7")
        .press("PageDown")
        .shows("▸ vts-co2:7")
        .press("Right Down")
        .shows("▸ vts-co2:10");
    screen.press("End").shows("Page 3 of 3").shows("▸ vts-co2:14").press("Tab").until("8 offline on other pages");
}

#[test]
fn the_help_finds_an_action_and_runs_it() {
    Screen::of(&["svs"], &[]).press("? freeze").lacks("Quit").press("Enter").shows("FROZEN");
}

#[test]
fn a_click_focuses_a_pane_and_another_opens_it() {
    let mut screen = Screen::of(&["vts-co2:1", "vts-co2:2"], &[]);
    let kind = MouseEventKind::Down(MouseButton::Left);
    for wanted in ["▸ vts-co2:2", "last 30 s"] {
        crate::ui::input::handle(
            &mut screen.lacks(wanted).app,
            Input::Mouse(MouseEvent { kind, column: 70, row: 20, modifiers: KeyModifiers::NONE }),
        );
        screen.shows(wanted);
    }
}

#[test]
fn an_alarm_rings_and_stays_until_it_is_acknowledged() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen
        .press("L Enter 100 Down 200")
        .shows("low limit must be below")
        .press("Ctrl-U Down 5 Down Space")
        .snapshot("alarm-form");
    screen.press("Enter").until("▲ CO₂ above 100").press("x Esc").shows("▲ 1 alarm").snapshot("alarm");
    assert_eq!(screen.app.context.requests, [Request::Bell]);
    screen
        .press("L Enter Ctrl-U 9000 Enter")
        .wait(8.0)
        .shows("▲ 1 alarm")
        .press("e")
        .shows("back within limits")
        .snapshot("events");
    screen.press("Esc A").lacks("▲");
}

#[test]
fn an_alarm_that_comes_behind_a_frozen_view_cannot_be_acknowledged_unseen() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("L Enter 100 Enter Space").until("▲ 1 alarm").press("A").shows("▲ 1 alarm");
    screen.press("Space Space A").lacks("▲").shows("FROZEN").press("Space").lacks("▲");
}

#[test]
fn no_run_of_keys_panics_at_any_size() {
    // Those left out would touch this machine's files, ports or shell.
    let is_safe = |key: &&str| !["r", "w", "o", "X", "?", "F1"].contains(key) && !key.contains('-') || *key == "-";
    let keys: Vec<_> = bindings()
        .flat_map(|it| it.keys)
        .copied()
        .filter(is_safe)
        .chain(["Enter", "Esc", "Esc", "1", "07", "温"])
        .collect();
    let (mut screen, mut random) =
        (Screen::of(&["vts-co2:7", "ep5000:3", "id2hp-rs485:4"], &["corrupt=0.2"]), fastrand::Rng::with_seed(1));
    for _ in 0..2000 {
        screen.size = if random.bool() {
            (random.u16(1..30), random.u16(1..12))
        } else {
            (random.u16(1..170), random.u16(1..50))
        };
        screen.press(keys[random.usize(..keys.len())]).wait(0.1);
    }
    screen.size = (80, 24);
    screen.wait(30.0).press("Esc Esc Esc Esc Esc Esc").shows("q quit");
}
