//! A running program, and what it left when it ended.

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;
use tempfile::NamedTempFile;

use super::{PATIENCE, assert_in_time, miss, within};

/// How probetop says that a device was silent or late. A bare `offline` or `unknown` is not enough, since it also says
/// those of a device that gives or holds the wrong thing.
const SILENCE: [&str; 9] = [
    "no reply",
    "late reply",
    "after their timeout",
    "Nothing answers",
    "nothing heard",
    "nothing was found",
    "did not respond",
    "not acknowledged",
    "answers at neither",
];

pub fn tells_of_silence(text: &str) -> bool {
    SILENCE.iter().any(|words| text.contains(words))
}

/// The whole lines of `text`, each a JSON value.
#[track_caller]
pub fn json_lines(text: &str) -> Vec<Json> {
    let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole.map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}"))).collect()
}

fn text(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&std::fs::read(file).unwrap()).into()
}

/// Killed when it is dropped.
pub struct Process {
    pub child: Child,
    name: String,
    out: NamedTempFile,
    err: NamedTempFile,
}

impl Process {
    /// Collects both outputs.
    pub fn start(command: &mut Command) -> Process {
        Process::redirected(command, None, None)
    }

    /// Collects the outputs that are given nowhere else to go.
    pub fn redirected(command: &mut Command, stdout: Option<Stdio>, stderr: Option<Stdio>) -> Process {
        let (out, err) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let into = |file: &NamedTempFile| Stdio::from(File::create(file).unwrap());
        command.stdout(stdout.unwrap_or(into(&out))).stderr(stderr.unwrap_or(into(&err)));
        let name = format!("{:?} {:?}", command.get_program(), command.get_args().collect::<Vec<_>>());
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        Process { child, name, out, err }
    }

    pub fn out(&self) -> String {
        text(&self.out)
    }

    pub fn err(&self) -> String {
        text(&self.err)
    }

    pub fn json(&self) -> Vec<Json> {
        json_lines(&self.out())
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Whether `condition` came true before it ended or patience ran out.
    fn comes_to(&mut self, mut condition: impl FnMut(&Process) -> bool) -> bool {
        let mut met = false;
        within(PATIENCE, || {
            let ended = !self.is_running();
            met = condition(self);
            met || ended
        });
        met
    }

    /// Fails at once if it ends first. That is a missed deadline only if it was late and printed nothing, since what
    /// it printed may be a wrong value in place of the one that is waited for.
    #[track_caller]
    pub fn wait_for(&mut self, what: &str, condition: impl FnMut(&Process) -> bool) {
        if !self.comes_to(condition) {
            let ran = self.so_far();
            assert!(ran.was_late() && ran.out.is_empty(), "never saw {what} from {ran}");
            miss(format!("never saw {what} from {ran}"));
        }
    }

    #[track_caller]
    pub fn wait_for_err(&mut self, text: &str) {
        self.wait_for(text, |process| process.err().contains(text));
    }

    /// Too few are a missed deadline, unless it ended for another reason than silence.
    #[track_caller]
    pub fn wait_for_lines(&mut self, count: usize) {
        if !self.comes_to(|process| process.out().matches('\n').count() >= count) {
            let (running, ran) = (self.is_running(), self.so_far());
            assert!(running || ran.was_late(), "never saw {count} lines from {ran}");
            miss(format!("never saw {count} lines from {ran}"));
        }
    }

    /// A file of its folder in `/proc`.
    pub fn proc(&self, name: &str) -> String {
        format!("/proc/{}/{name}", self.child.id())
    }

    /// No stall excuses a hang, which would hide all that the program had printed and written.
    #[track_caller]
    pub fn finish(mut self) -> Ran {
        assert!(within(PATIENCE, || !self.is_running()), "it did not end: {}", self.so_far());
        self.so_far()
    }

    #[track_caller]
    pub fn finish_within(mut self, patience: Duration) -> Ran {
        if !within(patience, || !self.is_running()) {
            miss(format!("it did not end: {}", self.so_far()));
        }
        self.so_far()
    }

    #[track_caller]
    pub fn stop(mut self, signal: Signal) -> Ran {
        if self.is_running() {
            self.signal(signal);
        }
        self.finish()
    }

    fn so_far(&mut self) -> Ran {
        let code = self.child.try_wait().unwrap().and_then(|status| status.code());
        Ran { name: self.name.clone(), code, out: self.out(), err: self.err() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Ran {
    name: String,
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl std::fmt::Display for Ran {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}\nexit {:?}\nstdout: {:.2000}\nstderr: {:.2000}", self.name, self.code, self.out, self.err)
    }
}

impl Ran {
    /// It failed, and said that the device was silent or late.
    pub fn was_late(&self) -> bool {
        self.code == Some(1) && tells_of_silence(&self.err)
    }

    /// For a result that silence can take away. If the run was late, its lack is only a missed deadline.
    #[track_caller]
    pub fn assert_unless_late(&self, met: bool, wanted: &str) {
        assert_in_time(met || !self.was_late(), format_args!("wanted {wanted} from {self}"));
        assert!(met, "wanted {wanted} from {self}");
    }

    /// Each JSON line has `value` at `pointer`, however few there are. It goes before `ok`.
    #[track_caller]
    pub fn only(self, pointer: &str, value: impl Into<Json>) -> Ran {
        let value = value.into();
        assert!(self.json().iter().all(|line| line.pointer(pointer) == Some(&value)), "wanted only {value} of {self}");
        self
    }

    /// The `pointer` of its JSON lines is `wanted`. A scan passes over a late device without a word, so one that is
    /// left out is a missed deadline. One that is wrong, repeated or out of order is not.
    #[track_caller]
    pub fn finds(self, pointer: &str, wanted: &[impl Clone + Into<Json>]) -> Ran {
        let (found, wanted) = (self.column(pointer), wanted.iter().cloned().map(Into::into).collect::<Vec<Json>>());
        let mut rest = wanted.iter();
        assert!(found.iter().all(|it| rest.any(|next| next == it)), "wanted {wanted:?} from {self}");
        let ran = self.ok();
        assert_in_time(found == wanted, format_args!("wanted {wanted:?} from {ran}"));
        ran
    }

    /// It succeeds and prints `text`. Only if it printed nothing at all can that be a missed deadline.
    #[track_caller]
    pub fn gives(self, text: &str) -> Ran {
        self.assert_unless_late(!self.out.is_empty(), text);
        self.prints(text).ok()
    }

    /// Of its one change, in JSON. Silence can leave it without a verdict, but cannot give it another.
    #[track_caller]
    pub fn has_outcome(self, outcome: &str) -> Ran {
        let outcomes = self.column("/outcome");
        if outcomes.iter().all(|it| it == "unknown" || it == "not tried") {
            self.assert_unless_late(outcomes == [outcome], outcome);
        }
        assert_eq!(outcomes, [outcome], "{self}");
        self
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        self.assert_unless_late(self.code == Some(code), &format!("exit {code}"));
        self
    }

    #[track_caller]
    pub fn ok(self) -> Ran {
        self.exits(0)
    }

    /// On standard output.
    #[track_caller]
    pub fn prints(self, text: &str) -> Ran {
        assert!(self.out.contains(text), "wanted '{text}' on standard output of {self}");
        self
    }

    #[track_caller]
    pub fn prints_nothing(self) -> Ran {
        assert!(self.out.is_empty(), "wanted nothing on standard output of {self}");
        self
    }

    /// On standard error.
    #[track_caller]
    pub fn says(self, text: &str) -> Ran {
        self.assert_unless_late(self.err.contains(text), &format!("'{text}' on standard error"));
        self
    }

    #[track_caller]
    pub fn says_nothing(self) -> Ran {
        let wanted = format!("wanted nothing on standard error of {self}");
        assert!(self.err.lines().all(tells_of_silence), "{wanted}");
        assert_in_time(self.err.is_empty(), wanted);
        self
    }

    pub fn lines(&self) -> Vec<&str> {
        self.out.lines().collect()
    }

    #[track_caller]
    pub fn json(&self) -> Vec<Json> {
        json_lines(&self.out)
    }

    /// One member of each JSON line, by its pointer, such as `/values/co2`.
    #[track_caller]
    pub fn column(&self, pointer: &str) -> Vec<Json> {
        self.json().iter().filter_map(|line| line.pointer(pointer).cloned()).collect()
    }
}
