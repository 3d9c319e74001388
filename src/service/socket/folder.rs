//! The folder in which each bench has a socket, `NAME.sock`, and each port that it holds has a link to that.
//!
//! It is in the state folder. `XDG_RUNTIME_DIR` is unset under cron and `su`, and is removed at logout.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use crate::files::serving::BenchName;
use crate::files::state_folder;
use crate::platform::socket::{self, Listener, Stream};
use crate::time::millis;

#[derive(Debug, thiserror::Error)]
#[error("there is no folder for the benches' sockets: {}: {}. Set XDG_STATE_HOME to a folder of yours", .0.display(), .1)]
pub struct NoFolder(pub PathBuf, pub io::Error);

#[derive(Clone)]
pub struct Folder(pub PathBuf);

fn socket_of(name: &str) -> String {
    format!("{name}.sock")
}

impl Folder {
    /// A home may be shared among machines, so each has its own. A user without a home gets a temporary one.
    pub fn find() -> Result<Folder, NoFolder> {
        let host = BenchName::like(&socket::host_name());
        let usual = state_folder().map(|state| state.join("benches").join(host.as_str()));
        if let Some(path) = usual.filter(|path| socket::make_private_folder(path).is_ok()) {
            return Ok(Folder(path));
        }
        let path = std::env::temp_dir().join(format!("probetop-of-{}", socket::user_id()));
        socket::make_private_folder(&path).map(|()| Folder(path.clone())).map_err(|error| NoFolder(path, error))
    }

    /// Keeps a socket that is being made from being taken for a stale one. A process that is suspended while it has the
    /// lock is not waited for.
    fn lock(&self) -> Option<File> {
        let folder = File::open(&self.0).ok()?;
        for _ in 0..500 {
            match folder.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(millis(2)),
                _ => break,
            }
        }
        Some(folder)
    }

    fn entries(&self) -> impl Iterator<Item = PathBuf> {
        fs::read_dir(&self.0).into_iter().flatten().flatten().map(|entry| entry.path())
    }

    /// The benches that are running, in order of name.
    pub fn names(&self) -> Vec<String> {
        let sockets = self.entries().filter(|path| path.extension().is_some_and(|it| it == "sock"));
        let names = sockets.filter_map(|path| Some(path.file_stem()?.to_str()?.to_string()));
        let mut running: Vec<_> = names.filter(|name| self.connect(name).is_ok()).collect();
        running.sort();
        running
    }

    /// Removes what a bench that was killed has left behind.
    pub fn connect(&self, name: &str) -> io::Result<Stream> {
        socket::connect(&self.0, &socket_of(name)).or_else(|_| {
            let _lock = self.lock();
            self.connect_or_remove(name)
        })
    }

    fn connect_or_remove(&self, name: &str) -> io::Result<Stream> {
        socket::connect(&self.0, &socket_of(name)).inspect_err(|error| {
            if matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::NotFound) {
                self.remove(name);
            }
        })
    }

    /// Fails with `AddrInUse` if a bench of that name is running.
    pub fn listen(&self, name: &str) -> io::Result<Listener> {
        socket::make_private_folder(&self.0)?;
        let _lock = self.lock();
        match self.connect_or_remove(name) {
            Ok(_) => Err(ErrorKind::AddrInUse.into()),
            Err(_) => socket::listen(&self.0, &socket_of(name)),
        }
    }

    pub fn has_socket(&self, name: &str) -> bool {
        self.0.join(socket_of(name)).exists()
    }

    /// With its claims.
    pub fn remove(&self, name: &str) {
        let socket = socket_of(name);
        let claims =
            self.entries().filter(|path| fs::read_link(path).is_ok_and(|to| to.as_os_str() == socket.as_str()));
        claims.chain([self.0.join(&socket)]).for_each(|path| drop(fs::remove_file(path)));
    }

    fn link_of(&self, port: &str) -> PathBuf {
        self.0.join(format!("{:016x}.port", crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(port.as_bytes())))
    }

    fn claimant(&self, port: &str) -> Option<String> {
        Some(fs::read_link(self.link_of(port)).ok()?.file_stem()?.to_str()?.into())
    }

    /// The running bench that holds a port, which is given by its `sharing::identity`.
    pub fn holder(&self, port: &str) -> Option<String> {
        self.claimant(port).filter(|name| self.connect(name).is_ok())
    }

    /// Returns the bench that holds the port instead, if another does. Of two that ask at once, one gets it.
    pub fn claim(&self, port: &str, name: &str) -> Option<String> {
        let holder = self.holder(port);
        if holder.is_none() && socket::symlink(socket_of(name), self.link_of(port)).is_ok() {
            return None;
        }
        holder.or_else(|| self.holder(port)).filter(|holder| holder != name)
    }

    pub fn release(&self, port: &str, name: &str) {
        if self.claimant(port).is_some_and(|claimant| claimant == name) {
            let _ = fs::remove_file(self.link_of(port));
        }
    }
}
