//! Terminals that come and go.

use super::{meter, millis};
use crate::support::fake::Reply;
use crate::support::{Lab, Screen, Signal};

#[test]
fn a_kept_bench_is_there_after_q_and_ends_at_its_own_key() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let mut first = lab.screen("--keep ./meter.toml@./bus --record run.pcapng");
    let bench = lab.kept("bus");
    first.shows("230 V").shows("q detach").press("Mbefore\r").shows("Marker: before");
    first.press("q").exits(0).shows("To come back: probetop attach bus");
    let mut second = lab.screen("attach");
    second.shows("230 V").shows("● REC").press("e").shows("Marker: before").press("e");
    second
        .press("Q")
        .shows("Stop the bench bus?")
        .press("\r")
        .exits(0)
        .shows("Recorded run.pcapng")
        .shows("Stopped the bench");
    crate::support::wait_until("it has ended", || !bench.is_running());
}

#[test]
fn viewers_that_stall_are_stopped_or_die_cost_no_frame_and_hold_up_nobody() {
    let lab = Lab::new();
    let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
    let mut killed = lab.screen("--keep id2hp-usb@./usb --record run.pcapng");
    let bench = lab.kept("usb");
    let [mut stalled, mut stopped, mut hung_up] = ["attach"; 3].map(|command| lab.screen(command));
    for screen in [&mut killed, &mut stalled, &mut stopped, &mut hung_up] {
        screen.shows("● live").press("ii");
    }
    stalled.stall(true);
    stopped.process.signal(Signal::STOP);
    killed.process.signal(Signal::KILL);
    hung_up.hang_up().finish().ok();
    let mut reader = lab.spawn("read id2hp-usb@./usb");
    reader.wait_for_lines(2);
    reader.signal(Signal::STOP);
    lab.run("read id2hp-usb@./usb -n 2000 --fields p1").ok();
    lab.screen("attach").shows("● live").shows("3 viewers").press("q").exits(0);
    stalled.stall(false);
    stalled.press("q").exits(0);
    assert_eq!(bench.status()["dropped"], serde_json::json!({}));
    lab.run("stop").ok();
    assert!(lab.assert_no_gap() >= 2000);
}

#[test]
fn each_viewer_has_its_own_size_focus_characters_and_folder() {
    let lab = Lab::new();
    let _bench = lab.serve("--demo");
    lab.write("elsewhere/empty", "");
    let mut small = lab.screen("attach");
    let mut large =
        Screen::start(lab.command("attach").env("TERM", "vt100").current_dir(lab.path("elsewhere")), 160, 48);
    large.shows("2 viewers").press("\t\r").shows("> svs").shows("last 30 s");
    small.shows("▸ id2hp-usb").shows("2 viewers");
    assert!(large.bytes.is_ascii() && !small.text().contains("last 30 s"));
    large.press("w").shows("Save the bench").press("\r").shows("Saved");
    assert!(lab.read("elsewhere/bench.toml").contains("vts-co2:7@"));
    lab.run("stop").ok();
    [small, large].iter_mut().for_each(|screen| _ = screen.exits(0).shows("Stopped the bench demo"));
}

#[test]
fn a_write_is_finished_and_listed_though_its_client_is_killed() {
    let lab = Lab::new();
    let meter = meter(&lab);
    meter.script(|device, request| Reply {
        delay: millis(if request.is_write() { 700 } else { 0 }),
        ..device.answer(request)
    });
    let _bench = lab.serve("./meter.toml@./bus");
    let set = lab.spawn("set ./meter.toml@./bus limit=8 span=10");
    meter.wait_for_writes(1);
    set.stop(Signal::KILL);
    let mut screen = lab.screen("attach");
    screen.shows("● live").press("e").shows("limit = 8: verified").shows("span = 10: verified").press("e");
    screen.press("s11").shows("Sends 01 10 00 64 00 01 02 00 0B").press("\r");
    meter.wait_for_writes(3);
    screen.process.signal(Signal::KILL);
    lab.screen("attach").shows("meter").press("e").shows("limit = 11: verified");
    assert_eq!(meter.writes(), ["100=8", "200=10", "100=11"]);
}

#[test]
fn a_viewer_can_leave_a_bench_that_is_suspended_and_is_told_of_one_that_is_killed() {
    let lab = Lab::new();
    let bench = lab.serve("--demo");
    let [mut first, mut second] = ["attach"; 2].map(|command| lab.screen(command));
    for screen in [&mut first, &mut second] {
        screen.shows("● live").press(" ").shows("FROZEN");
    }
    bench.signal(Signal::STOP);
    lab.run("status").exits(1).says("the bench demo does not answer");
    first.press("q").exits(1).shows("does not answer");
    bench.kill();
    second.exits(1).shows("the bench has gone");
}

#[test]
fn a_plain_screen_can_be_visited_and_ends_for_all_when_its_own_terminal_quits() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let mut host = lab.screen("./meter.toml@./bus");
    host.shows("230 V").shows("q quit");
    let mut visitor = lab.screen("attach --read-only");
    visitor
        .shows("230 V")
        .shows("read-only")
        .press(":")
        .shows("Nothing typed is sent")
        .press("Q")
        .shows("cannot change the bench");
    lab.screen("./meter.toml@./bus").shows("probetop attach bus").press("q").exits(0);
    host.shows("2 viewers").press("q").exits(0);
    visitor.exits(0).shows("Stopped the bench bus");
}
