use super::screen::Screen;
use crate::files::profiles::Profiles;

const BUS: &[super::screen::Wiring] = &[("/dev/ttyUSB0", &["vts-co2:1", "ep5000:40,19200"], &[])];

#[test]
fn with_no_target_it_offers_the_demo_and_opens_nothing_until_asked() {
    let mut screen = Screen::new(&[], BUS);
    screen.wait(5.0).snapshot("welcome");
    assert!(screen.app.context.store().ports.is_empty() && Screen::new(&[], BUS).press("q").app.has_quit);
    screen
        .press("nope@/dev/ttyUSB0 Enter")
        .shows("nope")
        .shows("✗")
        .press("Ctrl-U vts-co2@/dev/ttyUSB0 Enter")
        .until("● live");
}

#[test]
fn a_bare_port_is_listened_to_then_searched_and_its_devices_get_panes() {
    let mut screen = Screen::new(&["/dev/ttyUSB0"], BUS);
    screen.wait(3.5).shows("scanning");
    assert_eq!(screen.rig(0).requests, 0, "an SVS is silent for its first 3 s");
    screen
        .until("✓ vts-co2:1")
        .snapshot("scanning")
        .until("Found 2 devices")
        .wait(3.0)
        .shows("ep5000:40")
        .lacks("scanning");
    assert_eq!((screen.picture().matches("● live").count(), screen.writes()), (2, 0));
}

#[test]
fn stopping_a_scan_opens_what_it_has_found() {
    Screen::new(&["/dev/ttyUSB0"], BUS).until("✓ vts-co2:1").press("Enter").wait(2.0).shows("● live").lacks("scanning");
}

#[test]
fn a_scan_can_be_stopped_and_begun_again() {
    let mut screen = Screen::new(&["/dev/ttyUSB0"], BUS);
    screen.wait(1.0).press("Esc").wait(10.0).shows("The scan was stopped");
    assert_eq!(screen.rig(0).requests, 0);
    screen.press("Enter").until("✓ vts-co2:1");
}

#[test]
fn a_streaming_device_on_a_bare_port_is_shown_and_sent_nothing() {
    let mut screen = Screen::new(&["/dev/ttyS1"], &[("/dev/ttyS1", &["svs"], &[])]);
    screen.until("Altitude");
    assert_eq!(screen.rig(0).requests, 0);
}

#[test]
fn devices_are_added_removed_and_saved_while_running() {
    let mut screen = Screen::new(&["vts-co2@/dev/ttyUSB0"], BUS);
    screen
        .press("o svs@/dev/ttyUSB0 Enter")
        .shows("a port of its own")
        .press("Ctrl-U ep5000:40@/dev/ttyUSB0 Enter")
        .until("Temperature");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bench.toml");
    screen.press("w Ctrl-U").paste(path.to_str().unwrap()).press("Enter").shows("Saved");
    screen
        .press("w Ctrl-U")
        .paste(path.to_str().unwrap())
        .press("Enter")
        .shows("exists already")
        .press("Enter")
        .shows("Saved");
    assert_eq!(std::fs::read(&path).unwrap(), std::fs::read(path.with_added_extension("old1")).unwrap());
    let (targets, _) = crate::files::bench::load(&path, &Profiles::built_in()).unwrap();
    let names: Vec<_> = targets.iter().map(|target| target.device.as_ref().unwrap().name()).collect();
    assert_eq!(names, ["vts-co2:1", "ep5000:40"]);
    screen.press("X").shows("Remove ep5000:40?").press("X Esc").lacks("Remove");
    assert_eq!(screen.app.context.store().devices.len(), 2);
    screen
        .press("X Enter")
        .shows("Removed ep5000:40@")
        .wait(7.0)
        .lacks("ep5000")
        .shows("● live")
        .press("X Enter")
        .wait(7.0)
        .lacks("vts-co2")
        .shows("add a port");
}

#[test]
fn a_scan_corrects_a_pane_that_was_given_the_wrong_baud_or_model() {
    for (target, said) in
        [("vts-co2@/dev/ttyUSB0,9600", "vts-co2:1 at 9600 8N1"), ("tmd-t4@/dev/ttyUSB0", "tmd-t4:1 at 9600 8N1")]
    {
        let mut screen = Screen::new(&[target], BUS);
        screen.wait(10.0).press("S").until("✓ vts-co2:1").press("Enter").wait(3.0);
        screen.shows(&format!("What was named {said} is vts-co2:1 at 19200 8N1")).shows("● live").lacks("offline");
    }
}

#[test]
fn a_scan_that_is_cut_short_says_so() {
    let mut screen = Screen::new(&["/dev/ttyUSB0"], BUS);
    let now = screen.until("✓ vts-co2:1").rig(0).now;
    screen.rig(0).bus.link_down(now, "it was unplugged".into());
    screen.wait(2.0).shows("Found 1 device").shows("The scan ended early");
}

#[test]
fn when_sniffing_a_port_that_is_added_later_is_only_listened_to() {
    for typed in ["vts-co2@/dev/ttyUSB0", "/dev/ttyUSB0"] {
        let mut screen = Screen::new(&[], BUS);
        screen.app.context.live().unwrap().only_listens = true;
        screen.press(typed).press("Enter").wait(10.0).press("S").shows("only being listened to").wait(10.0);
        assert_eq!(screen.rig(0).requests, 0);
    }
}
