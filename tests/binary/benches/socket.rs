//! Who can reach a bench, and what becomes of those who should not.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;

use super::meter;
use crate::support::{Lab, PATIENCE, Process, binary, wait_until};

fn folder(lab: &Lab) -> PathBuf {
    fs::read_dir(lab.path("state/probetop/benches")).unwrap().next().unwrap().unwrap().path()
}

/// Connects and greets the bench `bus` in its own words.
fn greeted(lab: &Lab) -> BufReader<UnixStream> {
    let (mut stream, mut greeting) =
        (BufReader::new(UnixStream::connect(folder(lab).join("bus.sock")).unwrap()), String::new());
    stream.get_ref().set_read_timeout(Some(PATIENCE)).unwrap();
    stream.read_line(&mut greeting).unwrap();
    stream.get_mut().write_all(greeting.as_bytes()).unwrap();
    stream
}

fn is_closed(mut stream: impl Read) -> bool {
    !stream.read_to_end(&mut vec![]).is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
}

#[test]
fn the_folder_is_private_and_needs_no_runtime_folder() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    lab.write("run/empty", "");
    Process::start(lab.command("serve --detach ./meter.toml@./bus").env("XDG_RUNTIME_DIR", lab.path("run")))
        .finish()
        .ok();
    fs::remove_dir_all(lab.path("run")).unwrap();
    let _bench = lab.kept("bus");
    assert_eq!(fs::metadata(folder(&lab)).unwrap().permissions().mode() & 0o777, 0o700);
    fs::remove_dir_all(lab.path("state")).unwrap();
    wait_until("the socket and the claim are back", || lab.run("get ./meter.toml@./bus").code == Some(0));
    lab.run("stop").ok();
    assert_eq!(fs::read_dir(folder(&lab)).unwrap().count(), 0);
}

#[test]
fn a_state_folder_may_have_a_long_path_or_be_of_no_use() {
    for state in ["long".repeat(40), "meter.toml".into()] {
        let lab = Lab::new();
        let _meter = meter(&lab);
        let start = |arguments| Process::start(lab.command(arguments).env("XDG_STATE_HOME", lab.path(&state)));
        let mut serve = start("serve ./meter.toml@./bus");
        serve.wait_for_err("is running");
        start("get ./meter.toml@./bus").finish().ok().prints("limit  7");
        start("stop").finish().ok();
    }
}

#[test]
fn what_a_killed_bench_leaves_is_cleaned_up() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    for next in ["status", "get ./meter.toml@./bus", "serve ./meter.toml@./bus --name bus --duration 0.1"] {
        lab.serve("./meter.toml@./bus --name bus").kill();
        assert_eq!(fs::read_dir(folder(&lab)).unwrap().count(), 3);
        lab.run(next).ok();
        assert_eq!(fs::read_dir(folder(&lab)).unwrap().count(), 0, "{next}");
    }
}

#[test]
fn junk_silence_and_a_flood_are_refused_while_others_are_served() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let bench = lab.serve("./meter.toml@./bus");
    for sent in [&b""[..], b"GET / HTTP/1.1\r\n", b"probetop", &[0xFF; 100_000]] {
        let mut stream = UnixStream::connect(folder(&lab).join("bus.sock")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let _ = stream.write_all(sent);
        assert!(is_closed(stream));
    }
    for sent in [&b""[..], b"{\"Launch\":1}\n", &vec![b' '; 17 << 20]] {
        let mut stream = greeted(&lab);
        let _ = stream.get_mut().write_all(sent);
        assert!(is_closed(stream));
    }
    let borrow =
        serde_json::json!({"Borrow": {"port": fs::canonicalize(lab.path("bus")).unwrap(), "is_read_only": true}});
    let ask = |_| {
        let (mut stream, mut answer) = (greeted(&lab), String::new());
        writeln!(stream.get_mut(), "{borrow}").unwrap();
        stream.read_line(&mut answer).map(|_| (stream, answer)).unwrap()
    };
    let crowd: Vec<_> = (0..70).map(ask).collect();
    assert!((60..=64).contains(&crowd.iter().filter(|(_, answer)| answer.contains("Lent")).count()));
    lab.run("get ./meter.toml@./bus").exits(1).says("64 clients already");
    bench.wait_for("/devices/0/state", "live");
    drop(crowd);
    wait_until("there is room", || lab.run("get ./meter.toml@./bus").code == Some(0));
}

#[test]
fn a_client_of_another_version_is_told_so() {
    let lab = Lab::new();
    lab.run("status").ok();
    let listener = UnixListener::bind(folder(&lab).join("old.sock")).unwrap();
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|mut it| _ = it.write_all(b"probetop 0.0.9 protocol 1\n"))
    });
    let advice = format!("kill {}", std::process::id());
    for command in ["status", "stop", "mark x"] {
        lab.run(command).exits(1).says("the bench old is another version: it is probetop 0.0.9").says(&advice);
    }
}

/// Only root can be two users, and gets past the folder's mode.
#[test]
#[ignore = "needs root"]
fn another_user_is_refused_at_either_end() {
    let lab = Lab::new();
    Process::start(lab.program("install", "-m 755").arg(binary()).arg("probetop")).finish().ok();
    fs::set_permissions(lab.path(""), fs::Permissions::from_mode(0o777)).unwrap();
    let mut theirs = Process::start(lab.program(lab.path("probetop"), "serve --demo").uid(65534).gid(65534));
    theirs.wait_for_err("is running");
    let mut heard = vec![];
    UnixStream::connect(folder(&lab).join("demo.sock")).unwrap().read_to_end(&mut heard).unwrap();
    assert_eq!(heard, b"");
    lab.run("status").ok().prints_nothing();
    let ours = lab.path("probetop-of-0/demo.sock");
    std::os::unix::fs::symlink(folder(&lab).join("demo.sock"), ours).unwrap();
    lab.run("stop demo").exits(1).says("is another user's");
    assert!(theirs.is_running());
}
