//! `read`: its formats, its options, and how it ends.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use serde_json::json;

use crate::support::client::with_modbus_crc;
use crate::support::{Lab, Process, Pty, Signal, catch_miss, each_when_calm, miss, time, wait_until, when_calm};

fn keys(object: &serde_json::Value) -> Vec<&str> {
    let mut keys: Vec<_> = object.as_object().unwrap().keys().map(String::as_str).collect();
    keys.sort();
    keys
}

#[test]
fn a_sample_is_one_json_object_a_line() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2:7 --set co2=612");
        let ran = lab.run("read vts-co2:7@./bus --count 2 --interval 0 --fields co2,status --format jsonl");
        let ran = ran.only("/values", json!({"co2": 612, "status": "ok"}));
        let ran = ran.only("/device", "vts-co2:7").only("/port", "./bus").ok();
        let samples = ran.json();
        assert_eq!(samples.len(), 2);
        assert_eq!(keys(&samples[0]), ["device", "port", "time", "values"]);
        let time = samples[0]["time"].as_str().unwrap();
        assert_eq!(time.replace(|it: char| it.is_ascii_digit(), "0"), "0000-00-00T00:00:00.000000Z");
        assert!(time < samples[1]["time"].as_str().unwrap());
        ran.says_nothing();
    });
}

#[test]
fn csv_and_tsv_have_one_header_and_the_same_columns_for_every_device() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 tmd-t4 --baud 19200 --set co2=612 --set t1=-5");
    for (format, separator) in [("csv", ","), ("tsv", "\t")] {
        let ran =
            lab.run(&format!("read vts-co2:7@./bus,19200 tmd-t4@./bus -n 1 --fields co2,t1 --format {format}")).ok();
        let mut rows: Vec<_> =
            ran.lines().iter().map(|line| line.split(separator).skip(1).collect::<Vec<_>>()).collect();
        rows.sort();
        assert!(ran.out.starts_with("time"));
        assert_eq!(
            rows,
            [["device", "port", "co2", "t1"], ["tmd-t4:1", "./bus", "", "-5"], ["vts-co2:7", "./bus", "612", ""]]
        );
    }
}

#[test]
fn the_table_gives_units() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 tmd-t4 --baud 19200 --set co2=612 --set t1=-5");
    let alone = lab.run("read vts-co2:7@./bus -n 1 --fields co2,status").ok();
    assert_eq!(alone.lines()[0].split_whitespace().collect::<Vec<_>>(), ["time", "co2", "(ppm)", "status"]);
    assert_eq!(alone.lines()[1].split_whitespace().skip(1).collect::<Vec<_>>(), ["612", "ok"]);
    lab.run("read vts-co2:7@./bus,19200 tmd-t4@./bus -n 1").ok().prints("co2 612 ppm").prints("t1 -5 °C");
}

#[test]
fn an_invalid_reading_has_no_value_in_any_format() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2 --set co2=612 --set status=warming-up");
    let read = |format| lab.run(&format!("read vts-co2@./bus -n 1 --fields co2,status --format {format}")).ok();
    assert_eq!(read("jsonl").column("/values"), [json!({"co2": null, "status": "warming-up"})]);
    read("csv").prints("./bus,,warming-up\n");
    read("table").prints(" -  warming-up\n");
}

#[test]
fn the_demo_gives_five_devices_and_leaves_nothing_behind() {
    let lab = Lab::new();
    let mut devices = lab.run("read --demo --count 1 --format jsonl").ok().column("/device");
    devices.sort_by_key(ToString::to_string);
    assert_eq!(devices, ["ep5000:3", "id2hp-usb", "svs", "tmd-t4:1", "vts-co2:7"]);
    assert_eq!(std::fs::read_dir(lab.path("")).unwrap().count(), 0);
}

#[test]
fn devices_that_differ_in_baud_are_each_polled_at_their_own() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 ep5000:3 --set co2=612");
    let ran = lab.run("read vts-co2:7@./bus ep5000:3@./bus -n 2 --interval 0 --format jsonl").ok();
    assert_eq!(ran.says("each is polled at its own").column("/values/co2"), [612; 4]);
}

#[test]
fn a_bare_port_is_searched_and_then_read() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("air", "svs");
        let ran = lab.run("read ./air -n 2 --format jsonl").only("/device", "svs");
        assert_eq!(ran.ok().says("Found svs@./air").column("/device"), ["svs"; 2]);
    });
}

#[test]
fn an_interval_thins_a_stream() {
    let lab = Lab::new();
    let _sim = lab.sim("air", "svs");
    lab.write("bench.toml", "[[device]]\ntarget = 'svs@./air'\ninterval = '300ms'");
    for source in ["svs@./air --interval 300ms", "--config bench.toml"] {
        let times = lab.run(&format!("read {source} -n 3 --format jsonl")).ok().column("/time");
        assert!(time(&times[2]).duration_since(time(&times[0])).as_millis() >= 599, "{times:?}");
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly_and_leaves_the_stream_as_it_was() {
    let lab = Lab::new();
    let sim = lab.sim("usb", "id2hp-usb --fault idle");
    let mut read =
        Process::redirected(&mut lab.command("read id2hp-usb@./usb --format csv"), Some(Stdio::piped()), None);
    let head: Vec<_> = BufReader::new(read.child.stdout.take().unwrap()).lines().take(2).map(Result::unwrap).collect();
    assert!(head[0].starts_with("time,device,port,airspeed,p0"), "{head:?}");
    read.finish().ok().says_nothing();
    assert!(!sim.is_streaming());
}

#[test]
fn a_signal_ends_it_even_when_nobody_reads_the_pipe_and_no_line_is_cut() {
    let lab = Lab::new();
    let sim = lab.sim("usb", "id2hp-usb --fault idle");
    let mut read =
        Process::redirected(&mut lab.command("read id2hp-usb@./usb --format jsonl"), Some(Stdio::piped()), None);
    let (mut pipe, mut waiting) = (read.child.stdout.take().unwrap(), 0);
    wait_until("the pipe is full", || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        std::mem::replace(&mut waiting, rustix::io::ioctl_fionread(&pipe).unwrap()) == waiting && waiting > 30_000
    });
    assert!(read.stop(Signal::TERM).code.is_some());
    assert!(!sim.is_streaming());
    let mut text = String::new();
    pipe.read_to_string(&mut text).unwrap();
    assert!(text.ends_with("}}\n"));
}

#[test]
fn a_full_disk_under_standard_output_is_a_failure() {
    let lab = Lab::new();
    let _sim = lab.sim("air", "svs");
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    Process::redirected(&mut lab.command("read svs@./air"), Some(full.into()), None)
        .finish()
        .exits(1)
        .says("cut short");
}

#[test]
fn a_usb_probe_is_left_streaming_or_not_as_it_was_found() {
    let endings = [None, Some(Signal::INT), Some(Signal::TERM)];
    each_when_calm(
        [true, false].into_iter().flat_map(|on| endings.map(|ending| (on, ending))),
        |(was_streaming, ending)| {
            let lab = Lab::new();
            let sim = lab.sim("usb", if was_streaming { "id2hp-usb" } else { "id2hp-usb --fault idle" });
            let (ran, waited) = match ending {
                None => (lab.run("--read-only read id2hp-usb@./usb --count 20"), Ok(())),
                Some(signal) => {
                    let mut read = lab.spawn("read id2hp-usb@./usb");
                    let waited = catch_miss(|| read.wait_for_lines(21));
                    (read.stop(signal), waited)
                }
            };
            sim.assert_streaming(was_streaming);
            waited.unwrap_or_else(|missed| missed.raise());
            assert!(ran.ok().lines().len() > 20);
        },
    );
}

#[test]
fn a_device_that_never_answers_is_named_with_the_settings_tried() {
    each_when_calm(["--count 1", "--duration 3s", "--duration 50ms", ""], |limit| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2:7");
        let ran = lab.run(&format!("read vts-co2:7@./bus,9600 --timeout 200ms {limit}")).exits(1).prints_nothing();
        if limit != "--duration 50ms" {
            ran.says("no reading from vts-co2:7@./bus,9600,8N1").says("probetop scan ./bus");
        }
    });
}

#[test]
fn a_silent_device_fails_the_run_but_its_neighbour_is_still_read() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2:7");
        lab.write("bench.toml", "[[device]]\ntarget = 'vts-co2:8@./bus'\ntimeout = '200ms'");
        let ran = lab.run("read --config bench.toml vts-co2:7@./bus -n 3 --interval 0 --format jsonl").exits(1);
        let ran = ran.only("/device", "vts-co2:7");
        ran.assert_unless_late(!ran.err.contains("vts-co2:7 is offline"), "the neighbour online");
        assert_eq!(ran.says("no reading from vts-co2:8").column("/device"), ["vts-co2:7"; 3]);
    });
}

#[test]
fn a_bench_file_gives_labels_fields_and_alarms() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 tmd-t4 --baud 19200 --set co2=1612 --set t1=40");
    lab.write(
        "bench.toml",
        "[[device]]\ntarget = 'vts-co2:7@./bus,19200'\nlabel = 'Room 1'\nfields = ['co2']\nalarms.co2 = { high = 1000 }\n\
         [[device]]\ntarget = 'tmd-t4@./bus'\ninterval = '10ms'\nfields = ['t1']\n",
    );
    let ran = lab.run("read --config bench.toml -n 1 --format csv").ok().says("Room 1: alarm");
    ran.prints("time,device,port,label,co2,t1\n")
        .prints(",vts-co2:7,./bus,Room 1,1612,\n")
        .prints(",tmd-t4:1,./bus,,,40\n");
    assert_eq!(lab.run("read --config bench.toml -n 1 --format jsonl").ok().column("/label"), ["Room 1"]);
}

#[test]
fn a_mistake_in_a_bench_file_is_given_with_its_line() {
    let lab = Lab::new();
    lab.write("bench.toml", "[[device]]\ntarget = 'vts-co2:7@./bus'\nlable = 'Room 1'\n");
    for command in ["read --config bench.toml", "record --config bench.toml -o run.pcapng"] {
        lab.run(command).exits(2).says("bench.toml").says("3").says("label");
    }
    lab.run("read --config none.toml").exits(2).says("none.toml");
    assert!(!lab.path("run.pcapng").exists());
}

#[test]
fn a_reply_that_came_while_it_was_held_up_is_no_timeout() {
    when_calm(|| {
        let (lab, mut line, began) = (Lab::new(), Pty::line(), std::time::Instant::now());
        let mut read = lab.spawn(&format!(
            "read modbus@{} --fields holding:0 -n 1 --interval 1h --timeout 2 --format csv",
            line.path
        ));
        wait_until("it asks", || line.heard().len() >= 8);
        // Time for the request to have left a real wire.
        std::thread::sleep(std::time::Duration::from_millis(50));
        read.signal(Signal::STOP);
        read.wait_for("it stopped", |read| std::fs::read_to_string(read.proc("stat")).unwrap().contains(") T "));
        if began.elapsed().as_secs() >= 2 && line.heard().len() > 8 {
            miss("its timeout ran out before it could be held up");
        }
        line.send(&with_modbus_crc(&[1, 3, 2, 0, 77]));
        std::thread::sleep(std::time::Duration::from_millis(2500));
        read.signal(Signal::CONT);
        let ran = read.finish();
        assert_eq!(line.heard().len(), 8);
        assert!(ran.out.lines().skip(1).all(|row| row.ends_with(",77")), "{ran}");
        ran.ok().prints(",77\n").says_nothing();
    });
}
