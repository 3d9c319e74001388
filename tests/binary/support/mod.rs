//! A temporary home in which to run the binary and its simulator.

mod calm;
pub mod client;
pub mod fake;
mod kept;
mod process;
mod pty;
mod recording;
mod screen;
mod server;
pub mod vm;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub use calm::{assert_in_time, catch_miss, each_when_calm, miss, when_calm};
pub use kept::{Kept, free_port, http};
pub use process::{Process, Ran, tells_of_silence};
pub use pty::Pty;
pub use rustix::process::Signal;
pub use screen::Screen;
pub use server::Server;

/// Far longer than anything should take, so that a busy machine fails no test.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// `PROBETOP_BINARY` points the tests at another build, such as a release one.
pub fn binary() -> PathBuf {
    std::env::var_os("PROBETOP_BINARY").unwrap_or(env!("CARGO_BIN_EXE_probetop").into()).into()
}

/// A file of the repository.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Whether `condition` came true within `patience`.
pub fn within(patience: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let began = Instant::now();
    while !condition() {
        if began.elapsed() > patience {
            return false;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    true
}

/// No stall excuses giving up: what is waited for may have come with a wrong value.
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(within(PATIENCE, condition), "gave up waiting until {what}");
}

/// Runs the cases side by side, since each spends its time waiting on a line.
pub fn each<T: Send + std::fmt::Debug>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            std::thread::Builder::new().name(format!("{case:?}")).spawn_scoped(scope, || test(case)).unwrap();
        }
    });
}

/// Splits at spaces, except between single quotes.
pub fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').enumerate();
    parts
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

/// The working folder, home and XDG folders of one test.
pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Lab {
        Lab(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Empty if there is no such file.
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap_or_default()).into()
    }

    /// Copies a file of the repository here, under the same name.
    pub fn copy(&self, name: &str) {
        self.write(name, fs::read(source(name)).unwrap());
    }

    /// Any program, with nothing of the caller's environment but `PATH`.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(words(arguments)).current_dir(self.0.path()).stdin(Stdio::null()).env_clear();
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default()));
        command.env("HOME", self.0.path()).env("TMPDIR", self.0.path()).env("TZ", "UTC").env("LANG", "C.UTF-8");
        command.env("XDG_CONFIG_HOME", self.path("config")).env("XDG_STATE_HOME", self.path("state"));
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.program(binary(), arguments)
    }

    /// probetop, started by another program such as `nohup`.
    pub fn under(&self, launcher: &str, arguments: &str) -> Command {
        let (program, own) = launcher.split_once(' ').unwrap_or((launcher, ""));
        let mut command = self.program(program, own);
        command.arg(binary()).args(words(arguments));
        command
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        Process::start(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> Ran {
        self.spawn(arguments).finish()
    }

    /// Starts `probetop sim` at `./PORT`, and waits until it serves.
    #[track_caller]
    pub fn sim(&self, port: &str, arguments: &str) -> Sim {
        let mut process = self.spawn(&format!("sim {arguments} --link ./{port}"));
        process.wait_for_err("Simulating");
        Sim { process, link: self.path(port) }
    }

    /// The log of writes.
    pub fn writes(&self) -> Vec<serde_json::Value> {
        self.write_log().into_iter().filter(|line| line["outcome"] != "sending").collect()
    }

    /// With the line that comes before each write.
    pub fn write_log(&self) -> Vec<serde_json::Value> {
        process::json_lines(&self.read("state/probetop/writes.log"))
    }
}

/// Dropping it unplugs it.
pub struct Sim {
    pub process: Process,
    pub link: PathBuf,
}

impl Drop for Sim {
    /// The link goes before the process is killed: its terminal's number may at once be another's.
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}

/// The time of a sample or frame.
pub fn time(text: &serde_json::Value) -> jiff::Timestamp {
    text.as_str().unwrap().parse().unwrap()
}

/// `07 03 02`.
pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
