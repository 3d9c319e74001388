//! `sim`: a pseudo-terminal that behaves as a wire does.

use crate::support::{Lab, Signal, assert_in_time, time, wait_until, when_calm};

#[test]
fn it_prints_its_targets_and_takes_its_link_with_it() {
    let lab = Lab::new();
    let mut sim = lab.sim("bus", "vts-co2:7 ep5000:3 --framing 8E1");
    assert_eq!(sim.process.out(), "vts-co2:7@./bus,19200,8E1\nep5000:3@./bus,9600,8E1\n");
    sim.process.signal(Signal::INT);
    wait_until("it ends", || !sim.process.is_running());
    assert!(!sim.link.is_symlink());
}

#[test]
fn it_is_paced_at_its_baud() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2 --baud 2400");
        let began = jiff::Timestamp::now();
        let times = lab.run("read vts-co2@./bus,2400 -n 4 --interval 0 --format jsonl").ok().column("/time");
        // Three polls of 8 bytes out and at least 29 back, at 240 bytes a second.
        let is_paced_since = |start| time(&times[3]).duration_since(start).as_millis() >= 3 * 37 * 1000 / 240;
        // A stall can hold back the first sample, but cannot bring the last one forward.
        assert!(is_paced_since(began), "{times:?} since {began}");
        assert_in_time(is_paced_since(time(&times[0])), format!("{times:?}"));
    });
}

#[test]
fn it_serves_on_after_a_client_is_killed() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2 --set co2=612");
    let mut read = lab.spawn("read vts-co2@./bus --interval 0");
    read.wait_for_lines(2);
    read.stop(Signal::KILL);
    wait_until("the next client is served", || {
        // The killed client's last reply can spoil a request, but must not pass for its answer.
        let ran = lab.run("get vts-co2@./bus co2");
        assert!(ran.out.is_empty() || ran.out.contains("612 ppm"), "{ran}");
        !ran.out.is_empty()
    });
}
