//! The other programs that have a serial port open or locked, as far as `/proc` and the lock files show.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::text::printable;

const LOCK_FOLDERS: [&str; 2] = ["/var/lock", "/run/lock"];

/// A process's name, such as `minicom (pid 412)`. `None` if it has ended.
fn name(pid: u32) -> Option<String> {
    let name = fs::read_to_string(format!("/proc/{pid}/comm")).ok()?;
    Some(format!("{} (pid {pid})", printable(name.trim())))
}

/// The descriptors by which a process has any of `nodes` open.
fn descriptors(pid: u32, nodes: &[&Path]) -> impl Iterator<Item = std::ffi::OsString> {
    let all = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
    all.filter(|fd| fs::read_link(fd.path()).is_ok_and(|target| nodes.contains(&&*target))).map(|fd| fd.file_name())
}

/// The other processes that have `node` open. Only root sees those of other users.
fn openers(node: &Path) -> Vec<u32> {
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = processes.filter_map(|process| process.file_name().to_str()?.parse().ok());
    pids.filter(|&pid| pid != std::process::id() && descriptors(pid, &[node]).next().is_some()).collect()
}

/// Whether a process holds the master side of the pseudo-terminal `node`, as socat or a simulator does.
fn has_pty_master(pid: u32, node: &Path) -> bool {
    let Ok(number) = node.strip_prefix("/dev/pts") else { return false };
    let wanted = format!("tty-index:\t{}", number.display());
    descriptors(pid, &["/dev/ptmx", "/dev/pts/ptmx"].map(Path::new)).any(|fd| {
        let info = fs::read_to_string(format!("/proc/{pid}/fdinfo/{}", fd.display()));
        info.is_ok_and(|info| info.lines().any(|line| line == wanted))
    })
}

/// The process that has `flock`ed the port. Any user may see that.
fn flock_owner(path: &str) -> Option<u32> {
    let node = fs::metadata(path).ok()?;
    let id =
        format!("{:02x}:{:02x}:{}", rustix::fs::major(node.dev() as _), rustix::fs::minor(node.dev() as _), node.ino());
    fs::read_to_string("/proc/locks").ok()?.lines().find_map(|line| {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [_, "FLOCK", _, _, pid, file, ..] if file == id => pid.parse().ok(),
            _ => None,
        }
    })
}

/// A UUCP lock file, as minicom and ser2net make, and the living process that it names.
fn lock_file(folders: &[&str], path: &str) -> Option<(PathBuf, u32)> {
    let names = [Some(PathBuf::from(path)), fs::canonicalize(path).ok()];
    let names = names.iter().flatten().filter_map(|path| path.file_name());
    let mut files = names
        .flat_map(|name| folders.iter().map(move |folder| Path::new(folder).join(format!("LCK..{}", name.display()))));
    files.find_map(|file| {
        // Anyone can put a pipe or a huge file there.
        fs::metadata(&file).ok().filter(|it| it.is_file() && it.len() <= 256)?;
        let bytes = fs::read(&file).ok()?;
        let as_text = String::from_utf8_lossy(&bytes).split_whitespace().next().and_then(|word| word.parse().ok());
        let pid = as_text.or(bytes.try_into().ok().map(u32::from_ne_bytes))?;
        // A script may take the lock for us.
        let is_ours = pid == std::process::id() || pid == std::os::unix::process::parent_id();
        (!is_ours && name(pid).is_some()).then_some((file, pid))
    })
}

pub fn is_locked(path: &str) -> bool {
    Path::new(path).exists() && (flock_owner(path).is_some() || lock_file(&LOCK_FOLDERS, path).is_some())
}

/// The other programs that may take the port's bytes or change its settings. A pseudo-terminal's master is not one.
pub fn other_users(path: &str) -> Vec<String> {
    let Ok(node) = fs::canonicalize(path) else { return vec![] };
    openers(&node).into_iter().filter(|&pid| !has_pty_master(pid, &node)).filter_map(name).collect()
}

/// The programs that have the port open or locked.
pub fn all(path: &str) -> Vec<String> {
    let lockers = flock_owner(path).into_iter().chain(lock_file(&LOCK_FOLDERS, path).map(|lock| lock.1));
    let names: indexmap::IndexSet<_> = other_users(path).into_iter().chain(lockers.filter_map(name)).collect();
    names.into_iter().collect()
}

pub fn busy_hint(path: &str) -> String {
    match (all(path).join(" and "), lock_file(&LOCK_FOLDERS, path)) {
        (holders, _) if holders.is_empty() => {
            "another program has it open. Close that one. ModemManager holds a new port for some seconds".into()
        }
        (holders, Some((file, _))) => format!("it is held by {holders}, as {} says. Close that first", file.display()),
        (holders, None) => format!("it is held by {holders}. Close that first"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_file_counts_only_while_its_process_lives() {
        let folder = tempfile::tempdir().unwrap();
        let (folders, file) = ([folder.path().to_str().unwrap()], folder.path().join("LCK..ttyUSB7"));
        let mut holder = std::process::Command::new("sleep").arg("600").spawn().unwrap();
        let pid = holder.id();
        let forms =
            [format!("{pid:10}\n").into(), format!("{pid:10} minicom root\n").into(), pid.to_ne_bytes().to_vec()];
        let found = forms.map(|form: Vec<u8>| {
            fs::write(&file, form).unwrap();
            lock_file(&folders, "/dev/ttyUSB7").map(|lock| lock.1)
        });
        holder.kill().and_then(|()| holder.wait()).unwrap();
        assert_eq!((found, lock_file(&folders, "/dev/ttyUSB7")), ([Some(pid); 3], None));
    }
}
