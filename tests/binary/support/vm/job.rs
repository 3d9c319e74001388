//! A command that runs in the guest. `tests/vm/serve` is the other half.

use super::Machine;
use crate::support::{PATIENCE, Process, Ran, within};

/// Killed when it is dropped.
pub struct Job<'a> {
    machine: &'a Machine,
    command: String,
    folder: String,
}

impl Machine {
    fn start(&self, command: &str) -> Job<'_> {
        let number = self.new_number();
        let job = Job { machine: self, command: command.into(), folder: format!("jobs/{number}") };
        self.lab.write(&format!("{}/command", job.folder), command);
        self.type_line(&number.to_string());
        job
    }

    /// Any shell command, as root.
    #[track_caller]
    pub fn run(&self, command: &str) -> Ran {
        self.start(command).finish()
    }

    /// The output of a shell command that must succeed.
    #[track_caller]
    pub fn output(&self, command: &str) -> String {
        self.run(command).ok().out.trim().into()
    }

    #[track_caller]
    pub fn wait_until(&self, condition: &str) {
        self.run(&format!("until {condition}; do sleep 0.1; done")).ok();
    }

    /// One program, which takes the shell's place and so has the job's pid.
    pub fn spawn(&self, program: &str) -> Job<'_> {
        self.start(&format!("exec {program}"))
    }

    /// `member` is the user who is in `dialout`.
    pub fn spawn_as(&self, user: &str, program: &str) -> Job<'_> {
        self.spawn(&format!("su {user} -c 'exec {program}'"))
    }
}

impl Job<'_> {
    fn file(&self, name: &str) -> String {
        self.machine.lab.read(&format!("{}/{name}", self.folder))
    }

    pub fn out(&self) -> String {
        self.file("out")
    }

    pub fn err(&self) -> String {
        self.file("err")
    }

    pub fn lines(&self) -> usize {
        self.out().matches('\n').count()
    }

    fn has_ended(&self) -> bool {
        self.file("code").ends_with('\n')
    }

    #[track_caller]
    pub fn pid(&self) -> String {
        self.wait_for("its start", |job| job.file("pid").ends_with('\n'));
        self.file("pid").trim().into()
    }

    /// Fails at once if it ends first.
    #[track_caller]
    pub fn wait_for(&self, what: &str, mut condition: impl FnMut(&Job) -> bool) {
        let mut met = false;
        within(PATIENCE, || {
            let ended = self.has_ended();
            met = condition(self);
            met || ended
        });
        assert!(met, "never saw {what} from {}\nstdout: {:.2000}\nstderr: {}", self.command, self.out(), self.err());
    }

    #[track_caller]
    pub fn wait_for_err(&self, text: &str) {
        self.wait_for(text, |job| job.err().contains(text));
    }

    #[track_caller]
    pub fn wait_for_lines(&self, count: usize) {
        self.wait_for(&format!("{count} lines"), |job| job.lines() >= count);
    }

    /// `signal` is such as `INT`.
    #[track_caller]
    pub fn signal(&self, signal: &str) {
        self.machine.run(&format!("kill -{signal} {}", self.pid()));
    }

    #[track_caller]
    pub fn stop(self, signal: &str) -> Ran {
        self.signal(signal);
        self.finish()
    }

    /// A process here repeats the outputs and exit code, so that they are checked as any other program's are.
    #[track_caller]
    pub fn finish(self) -> Ran {
        self.wait_for("its end", |job| job.has_ended());
        let mut repeat = self.machine.lab.program("sh", "-c 'cat out; cat err >&2; exit $(cat code)'");
        Process::start(repeat.arg(&self.command).current_dir(self.machine.lab.path(&self.folder))).finish()
    }
}

impl Drop for Job<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() && !self.has_ended() {
            self.machine.run(&format!("kill -KILL -{}", self.pid()));
            self.wait_for("its end", |job| job.has_ended());
        }
    }
}
