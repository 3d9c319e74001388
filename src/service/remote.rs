//! Asks something of a bench in another process.

use std::sync::Arc;
use std::time::Duration;

use super::bench::Role;
use super::socket::protocol::{Answer, Request};
use super::socket::{Connection, ConnectionError, Folder, NoFolder};
use crate::files::sharing;
use crate::model::{Device, DeviceId, Setup};
use crate::text::{choices, excerpt, printable};

const ANSWER_PATIENCE: Duration = Duration::from_secs(5);
/// A stop waits for writes that have begun, and for the disk.
const STOP_PATIENCE: Duration = Duration::from_secs(120);

#[derive(Debug, thiserror::Error)]
pub enum RemoteError {
    #[error("no bench is running. Start one with probetop --keep TARGET, or probetop serve TARGET")]
    NoneRunning,
    #[error("no bench is named '{0}'. {1}")]
    NoSuchBench(String, String),
    #[error("several benches are running, so name one: {}", .0.join(", "))]
    Several(Vec<String>),
    #[error("{} {}", title(.0), .1)]
    Connection(String, ConnectionError),
    #[error("{} refuses: {}", title(.0), printable(.1))]
    Refused(String, String),
    #[error(transparent)]
    NoFolder(#[from] NoFolder),
}

/// What started a bench that holds a port only in passing, and its process. Such a one is named `read-PID`.
fn command_of(name: &str) -> Option<(Role, u32)> {
    let (role, pid) = name.split_once('-')?;
    Some(([Role::Read, Role::Sniff, Role::Command].into_iter().find(|it| it.to_string() == role)?, pid.parse().ok()?))
}

/// A bench, as a message calls it.
pub fn title(name: &str) -> String {
    match command_of(name) {
        Some((Role::Command, pid)) => format!("probetop (pid {pid})"),
        Some((role, pid)) => format!("probetop {role} (pid {pid})"),
        None => format!("the bench {name}"),
    }
}

/// The benches that are running, without those of `get`, `set`, `do` and `scan`.
pub fn names() -> Result<Vec<String>, RemoteError> {
    let mut names = Folder::find()?.names();
    names.retain(|name| !matches!(command_of(name), Some((Role::Command, _))));
    Ok(names)
}

/// The bench of that name, or the only one. A `read` or a `sniff` counts only while there is no other.
pub fn choose(wanted: Option<&str>) -> Result<String, RemoteError> {
    let mut names = names()?;
    if wanted.is_none() && names.iter().any(|name| command_of(name).is_none()) {
        names.retain(|name| command_of(name).is_none());
    }
    match (wanted, &names[..]) {
        (_, []) => Err(RemoteError::NoneRunning),
        (Some(name), _) if names.iter().any(|known| known == name) => Ok(name.into()),
        (Some(name), _) => {
            Err(RemoteError::NoSuchBench(excerpt(name), choices(name, names.iter().map(String::as_str))))
        }
        (None, [only]) => Ok(only.clone()),
        (None, _) => Err(RemoteError::Several(names)),
    }
}

/// The answer is never `Answer::Refused`.
pub fn ask(name: &str, request: &Request) -> Result<(Answer, Connection), RemoteError> {
    let folder = Folder::find()?;
    let exchange = || {
        let mut connection = Connection::greet(folder.connect(name)?)?;
        connection.send(request)?;
        let patience = if matches!(request, Request::Stop) { STOP_PATIENCE } else { ANSWER_PATIENCE };
        Ok((connection.receive(Some(patience))?, connection))
    };
    match exchange().map_err(|error| RemoteError::Connection(name.into(), error))? {
        (Answer::Refused(why), _) => Err(RemoteError::Refused(name.into(), why)),
        answered => Ok(answered),
    }
}

/// For an answer that does not fit its request.
pub fn unexpected(name: &str) -> RemoteError {
    RemoteError::Connection(name.into(), ConnectionError::Malformed)
}

/// The bench that has claimed a port, which it may be waiting for.
pub fn holder_of(port: &str) -> Option<String> {
    let folder = Folder::find().ok()?;
    folder.holder(&sharing::identity(port)).or_else(|| folder.holder(&sharing::absolute_name(port)))
}

/// What `holder` has on the port, if it has that open.
pub fn setup_of(holder: &str, port: &str) -> Option<Arc<Setup>> {
    match ask(holder, &Request::Borrow { port: sharing::identity(port), is_read_only: true }) {
        Ok((Answer::Lent(loan), _)) => Some(loan.setup),
        _ => None,
    }
}

/// The devices that a bench reads on a port, if one holds it and has any.
pub fn devices_on(port: &str) -> Option<Vec<Device>> {
    let setup = setup_of(&holder_of(port)?, port)?;
    let own = |device: &Arc<Device>| Device { id: DeviceId::unique(), port: port.into(), ..Device::clone(device) };
    Some(setup.devices.iter().map(own).collect::<Vec<_>>()).filter(|devices| !devices.is_empty())
}
