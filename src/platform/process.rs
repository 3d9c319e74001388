//! Leaving the terminal, and running the user's commands.

use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process_group};
use rustix::stdio;

/// From now on, no terminal's hang-up or Ctrl-C reaches this process.
pub fn leave_session() -> io::Result<()> {
    Ok(rustix::process::setsid().map(drop)?)
}

/// Closes standard output and standard error, so that whoever reads them sees their end.
pub fn release_outputs() -> io::Result<()> {
    let null = File::options().write(true).open("/dev/null")?;
    stdio::dup2_stderr(&null)?;
    Ok(stdio::dup2_stdout(&null)?)
}

/// `line`, run by the shell in a process group of its own.
pub fn shell(line: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", line]).process_group(0);
    command
}

/// Kills a command that `shell` made, with whatever it has started.
pub fn kill_group(child: &mut Child) {
    let _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    let _ = child.wait();
}
