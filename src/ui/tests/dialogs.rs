use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};

use super::screen::Screen;
use crate::bus::Policy;
use crate::bus::tests::rig::START;

#[test]
fn an_address_change_is_confirmed_and_the_pane_follows_with_its_history() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("a 999").shows("use 1 to 247").press("Ctrl-U 12").wait(1.0).snapshot("address-form");
    screen.press("Enter").snapshot("address-confirm").wait(2.0);
    assert_eq!(screen.writes(), 0);
    screen.press("Enter").until("verified").shows("vts-co2:12@/dev/ttyUSB0,19200,8N1").snapshot("address-done");
    screen.press("Enter").until("● live").shows("▸ vts-co2:12");
    let watched = &screen.app.context.store().devices[0];
    assert!(
        watched.history(0).unwrap().summary(START + crate::time::millis(3000), crate::time::millis(60_000)).is_some()
    );
}

#[test]
fn keys_typed_ahead_of_the_reading_are_kept_but_cannot_confirm_unseen() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("a 12 Enter Enter Enter").wait(5.0).shows("The device moves from");
    assert_eq!(screen.writes(), 0);
    let mut screen = Screen::of(&["ep5000:3"], &[]);
    screen.press("s 900 Enter").wait(5.0).shows("1000 ppm → 900 ppm").shows("Sends");
    assert_eq!(screen.writes(), 0);
}

#[test]
fn esc_that_arrives_together_with_the_next_key_still_cancels() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("a 12").wait(1.0).press("Enter");
    crate::ui::input::handle(&mut screen.app, Event::Key(KeyEvent::new(KeyCode::Enter, KeyModifiers::ALT)));
    assert_eq!(screen.wait(5.0).writes(), 0);
}

#[test]
fn fields_can_be_chosen_and_alarmed_from_a_frozen_view() {
    Screen::of(&["vts-co2:7"], &[]).press("Space f holding:0 Enter").wait(1.0).press("L").shows("Alarm on holding:0");
}

#[test]
fn a_paste_is_text_and_never_a_command() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen
        .paste("qa12\r\r")
        .wait(1.0)
        .lacks("Address")
        .press("a")
        .wait(1.0)
        .paste("12\r\n")
        .press("Enter")
        .paste("y\ry")
        .wait(3.0);
    assert_eq!((screen.writes(), screen.app.has_quit), (0, false));
}

#[test]
fn a_baud_change_warns_that_it_parts_the_device_from_its_neighbours() {
    let mut screen = Screen::of(&["vts-co2:7", "ep5000:3,19200"], &[]);
    screen.press("b 115200 Enter").until("This parts it from ep5000:3").snapshot("baud-confirm");
    screen.press("Enter").until("vts-co2:7@/dev/ttyUSB0,115200,8N1").press("Enter").wait(10.0);
    assert_eq!(screen.picture().matches("● live").count(), 2);
}

#[test]
fn a_cut_line_gives_the_outcome_unknown() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("a 12 Enter").wait(1.0).press("Enter");
    while screen.writes() == 0 {
        screen.rig(0).run(0.001);
    }
    screen.rig(0).passes = Box::new(|_| (false, false));
    screen
        .wait(1.0)
        .snapshot("address-running")
        .press("Esc")
        .until("unknown")
        .lacks("verified")
        .snapshot("address-unknown");
}

#[test]
fn setpoints_are_checked_as_they_are_typed_and_written_together() {
    let mut screen = Screen::of(&["ep5000:3"], &[]);
    screen.press("c").snapshot("commands").press("heating Enter").wait(1.0).press("24,55").shows("finer than");
    screen.press("Backspace").press("Down 26").shows("✗").press("Enter").wait(1.0);
    assert_eq!(screen.writes(), 0);
    screen
        .press("Ctrl-U 30")
        .snapshot("setpoints")
        .press("Enter")
        .until("heating_setpoint 20.9 °C → 24.5 °C: verified");
    screen.shows("cooling_setpoint 28.9 °C → 30 °C: verified");
}

#[test]
fn what_cannot_be_read_back_is_accepted_and_remembered_as_such() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("s").until("Auto-calibration unknown").press("off Enter").until("accepted").lacks("verified");
    screen.press("Enter s").until("off (as last set)");
}

#[test]
fn a_key_that_does_not_apply_says_why() {
    Screen::of(&["ep5000:3"], &[])
        .press("a")
        .shows("has no address register")
        .snapshot("refusal")
        .press("z")
        .shows("nothing to zero");
    let mut screen = Screen::of(&["svs"], &[]);
    for key in ["z", "s", "a", "b", ":"] {
        screen.press(key).shows("takes no commands");
    }
    screen.press("S").shows("to itself").press(".").shows("for recordings").press("I").shows("Assumed").wait(5.0);
    assert_eq!(screen.rig(0).requests, 0);
}

#[test]
fn read_only_is_enforced_beneath_the_dialog() {
    let policy = Policy { read_only: true, ..Policy::default() };
    let mut screen = Screen::with(&["ep5000:3@/dev/ttyUSB0"], &[("/dev/ttyUSB0", &["ep5000:3"], &[])], policy);
    screen
        .press(":")
        .shows("--read-only")
        .press("s")
        .wait(1.0)
        .press("900 Enter")
        .wait(3.0)
        .shows("✗")
        .shows("read-only")
        .lacks("verified");
    assert_eq!(screen.writes(), 0);
}

#[test]
fn a_probe_shows_its_self_tests_and_its_eeprom_and_asks_for_a_word_before_a_write() {
    let mut screen = Screen::of(&["id2hp-usb"], &[]);
    screen.press("c status Enter").until("● pass").snapshot("self_tests");
    assert_eq!(screen.picture().matches("● pass").count(), 12);
    screen.press("Enter z").snapshot("zero").press("Enter").until("zero: verified");
    screen.press("Enter c eeprom Enter").until("CRC is good").press("Down Down Down 1,5").snapshot("eeprom");
    screen.press("Enter Enter y").wait(1.0).shows("Type overwrite").snapshot("eeprom-confirm");
    assert!(screen.rig(0).backups.saved.borrow().is_empty());
    screen.press("Ctrl-U overwrite Enter").until("p0_offset 12.5 → 1.5: verified").shows("Backup backup.toml");
    screen.press("Enter I").until("Serial number 1234").snapshot("about").press("Esc").until("● live");
}

#[test]
fn raw_registers_are_browsed_and_written() {
    let mut screen = Screen::of(&["modbus:1"], &[]);
    screen
        .shows("holding:9 (40010)")
        .press("f nonsense Enter")
        .shows("has no field")
        .press("Ctrl-U holding:5 Space input:2-3 Enter");
    screen
        .wait(2.0)
        .shows("input:3")
        .lacks("holding:9")
        .press("s")
        .wait(1.0)
        .press("77 Enter")
        .until("verified")
        .press("Enter")
        .until("(40006) 77");
}

#[test]
fn an_ascii_frame_is_sent_from_hex_or_from_its_text() {
    for typed in ["11 03 0032 0001", ":110300320001b9"] {
        let mut screen = Screen::of(&["modbus-ascii:17"], &[]);
        screen.press(":").paste(typed).shows("#17 read 1 holding from 50").press("Enter").until("holding:50 = 50");
        assert!(screen.rig(0).sent().any(|bytes| bytes == b":110300320001B9\r\n"));
    }
}
