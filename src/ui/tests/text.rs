//! Panes, dialogs and the inspector, for devices that talk text.

use super::screen::Screen;

/// Bytes arrive on the first port.
fn hear(screen: &mut Screen, text: &str) {
    let mut rig = screen.rig(0);
    let now = rig.now;
    rig.bus.heard(now, text.as_bytes());
    drop(rig);
    screen.wait(0.2);
}

fn silent(target: &str) -> Screen {
    let mut screen = Screen::new(&[target], &[("/dev/ttyACM0", &[], &[])]);
    screen.wait(0.3);
    screen
}

#[test]
fn a_sketch_gets_fields_a_log_and_the_age_of_a_field_that_has_stopped() {
    let mut screen = silent("lines@/dev/ttyACM0");
    hear(&mut screen, "Sensor \x1b[1mready\r\nbattery=3.71V\r\n");
    for count in 0..40 {
        hear(&mut screen, &format!("temp:{:.2},rh:40.{}\r\n", 21.0 + f64::from(count) / 20.0, (count + 1) % 10));
    }
    screen.shows("40.0").shows("8 s old").shows("ready").lacks("\x1b").snapshot("sketch");
}

#[test]
fn a_late_header_renames_the_columns() {
    let mut screen = silent("lines@/dev/ttyACM0");
    hear(&mut screen, "21.5,40\n");
    screen.shows("value2");
    hear(&mut screen, "temp,rh\n21.6,41\n");
    screen.shows("21.6").lacks("value1");
    hear(&mut screen, "7,8,9\n7,8,9\n");
    screen.shows("value1").shows("value3");
}

#[test]
fn a_text_device_has_named_parts_a_verified_setpoint_and_its_assumptions() {
    let mut screen = Screen::of(&["alicat"], &[]);
    screen.wait(10.0).snapshot("alicat");
    screen
        .press("I")
        .shows("a manual alone")
        .shows("No totalizer")
        .press("Esc s")
        .wait(1.0)
        .press("3.5")
        .wait(1.0)
        .shows("AS3.500\\r")
        .press("Enter")
        .until("verified");
    screen.press("Esc").wait(2.0).press("i i Up Enter").snapshot("inspector-text");
}

#[test]
fn a_line_that_fits_no_pattern_shows_where_it_stops_matching() {
    let mut screen = silent("kern@/dev/ttyACM0");
    hear(&mut screen, "+0012.34 G S\r\n");
    hear(&mut screen, "+0012.34 G S 5\r\n");
    screen.shows("12.34").shows("rests on a capture");
    screen.press("i i n Enter").shows("unmatched").snapshot("inspector-unmatched");
}
