//! Sockets between the processes of one user, and the folder that keeps everybody else from them.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
pub use std::os::unix::net::{UnixListener as Listener, UnixStream as Stream};
use std::path::Path;

/// A socket's address has room for about this many bytes.
const LONGEST_PATH: usize = 100;

pub fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

/// Makes `path` a folder that only this user can enter. Fails if it is a link, or somebody else's.
pub fn make_private_folder(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path).is_err() {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    }
    match fs::symlink_metadata(path)? {
        found if !found.is_dir() || found.uid() != user_id() => {
            Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is not a folder of this user's"))
        }
        found if found.mode() & 0o777 != 0o700 => fs::set_permissions(path, Permissions::from_mode(0o700)),
        _ => Ok(()),
    }
}

/// A path that is too long for an address is reached through a descriptor of its folder.
fn by_short_path<T>(folder: &Path, name: &str, reach: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = folder.join(name);
    if path.as_os_str().len() <= LONGEST_PATH {
        return reach(&path);
    }
    let folder = File::open(folder)?;
    reach(format!("/proc/self/fd/{}/{name}", folder.as_raw_fd()).as_ref())
}

pub fn listen(folder: &Path, name: &str) -> io::Result<Listener> {
    let listener = by_short_path(folder, name, |path| Listener::bind(path))?;
    fs::set_permissions(folder.join(name), Permissions::from_mode(0o600))?;
    Ok(listener)
}

pub fn connect(folder: &Path, name: &str) -> io::Result<Stream> {
    by_short_path(folder, name, |path| Stream::connect(path))
}

/// Makes `accept` fail, in whichever thread waits in it.
pub fn stop_listening(listener: &Listener) {
    let _ = rustix::net::shutdown(listener, rustix::net::Shutdown::Both);
}

/// The process at the other end of a socket.
pub struct Peer {
    pub user: u32,
    /// As we would name it to `kill`. One that is outside our PID namespace has none.
    pub pid: Option<u32>,
}

/// rustix's `socket_peercred` cannot hold the pid 0 that the kernel gives for a process outside our PID namespace.
#[cfg(target_os = "linux")]
pub fn peer(stream: &Stream) -> Option<Peer> {
    let (mut peer, mut size) = (libc::ucred { pid: 0, uid: 0, gid: 0 }, size_of::<libc::ucred>() as libc::socklen_t);
    // SAFETY: the pointer is to a live `ucred`, and `size` is its size.
    let result = unsafe {
        libc::getsockopt(stream.as_raw_fd(), libc::SOL_SOCKET, libc::SO_PEERCRED, (&raw mut peer).cast(), &mut size)
    };
    (result == 0).then(|| Peer { user: peer.uid, pid: u32::try_from(peer.pid).ok().filter(|&pid| pid != 0) })
}

#[cfg(not(target_os = "linux"))]
pub fn peer(stream: &Stream) -> Option<Peer> {
    let (mut user, mut group) = (0, 0);
    // SAFETY: both pointers are to live integers of the types that the call writes.
    let result = unsafe { libc::getpeereid(stream.as_raw_fd(), &mut user, &mut group) };
    (result == 0).then_some(Peer { user, pid: None })
}
