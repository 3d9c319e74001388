//! The serial ports of this machine, their stable names, and what to say when one will not open.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::adapter::{Adapter, AdapterTracker};
use super::holders;

#[derive(Clone, Debug, PartialEq)]
pub struct PortInfo {
    pub path: String,
    pub stable_name: Option<String>,
    /// `0403:6001`.
    pub usb_id: Option<String>,
    pub description: Option<String>,
    pub serial_number: Option<String>,
    pub held_by: Vec<String>,
}

/// Whether `/dev/NAME` is a serial port with hardware behind it.
fn is_port(root: &Path, name: &str) -> bool {
    let tty = root.join("sys/class/tty").join(name);
    // The 8250 driver makes ports in advance, whether or not there is a UART. Those have type 0.
    let is_placeholder = fs::read_to_string(tty.join("type")).is_ok_and(|kind| kind.trim() == "0");
    // Bluetooth ports have no device, and macOS has no sysfs.
    name.starts_with("rfcomm") || name.starts_with("cu.") || (tty.join("device").is_dir() && !is_placeholder)
}

fn device_names() -> impl Iterator<Item = String> {
    fs::read_dir("/dev").into_iter().flatten().flatten().filter_map(|it| it.file_name().into_string().ok())
}

pub fn list() -> Vec<PortInfo> {
    let root = Path::new("/");
    let describe = |name: String| {
        let path = format!("/dev/{name}");
        let adapter = Adapter::at(root, Path::new(&path));
        PortInfo {
            stable_name: stable_name(&path),
            usb_id: adapter.as_ref().map(|adapter| adapter.usb_id.clone()),
            description: adapter.as_ref().and_then(|adapter| adapter.description.clone()),
            serial_number: adapter.and_then(|adapter| adapter.serial_number),
            held_by: holders::all(&path),
            path,
        }
    };
    let mut ports: Vec<_> = device_names().filter(|name| is_port(root, name)).map(describe).collect();
    ports.sort_by(|a, b| (a.usb_id.is_none(), &a.path).cmp(&(b.usb_id.is_none(), &b.path)));
    ports
}

/// A name that still finds this adapter after it is plugged in again, when `path` may have gone to another adapter.
pub fn stable_name(path: &str) -> Option<String> {
    let (root, path) = (Path::new("/"), Path::new(path));
    // Any other link was made by somebody as a stable name already.
    if path.is_symlink() && !path.starts_with("/dev/serial/by-id") {
        return None;
    }
    Some(Adapter::at(root, path)?.stable_name(root)?.to_string_lossy().into())
}

/// `None` if `path` does not lead to a USB adapter.
pub fn track_adapter(path: &str) -> Option<AdapterTracker> {
    AdapterTracker::new(Path::new("/"), Path::new(path))
}

/// Whether `text` begins as the path of a device does, whether or not the device exists.
pub fn is_device_path(text: &str) -> bool {
    text.starts_with("/dev/")
}

/// Advice on adapters is given only under `/dev`. Another missing path, such as a simulator's link, involves none.
pub fn missing_path_hint(path: &str) -> String {
    if Path::new(path).starts_with("/dev") {
        missing_hint()
    } else {
        "Check the path. To list the ports: probetop ports".into()
    }
}

pub fn missing_hint() -> String {
    let is_usual_port = |name: &String| ["ttyUSB", "ttyACM", "ttyAMA"].iter().any(|prefix| name.starts_with(prefix));
    let mut ports: Vec<_> = device_names().filter(is_usual_port).map(|name| format!("/dev/{name}")).collect();
    ports.sort();
    if ports.is_empty() {
        "No USB serial port is present: plug the adapter in. If it appears and then vanishes, brltty has taken it."
            .into()
    } else {
        format!("The ports here are {}.", ports.join(", "))
    }
}

pub fn denied_hint(path: &str) -> String {
    let group_named = |gid: u32| {
        let groups = fs::read_to_string("/etc/group").ok()?;
        let entry = groups.lines().find(|line| line.split(':').nth(2) == Some(&gid.to_string()))?;
        entry.split(':').next().map(String::from)
    };
    let writable_by_group = fs::metadata(path).ok().filter(|node| node.mode() & 0o060 == 0o060 && node.gid() != 0);
    match writable_by_group.and_then(|node| group_named(node.gid())) {
        Some(group) => format!("Join its group with: sudo usermod -aG {group} $USER, and log in again."),
        None => "Its owner has not opened it to a group such as dialout: see ls -lL on it.".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_on_adapters_is_only_for_paths_under_dev() {
        assert_eq!(missing_path_hint("/dev/ttyUSB9"), missing_hint());
        for path in ["./bus", "/devices/bus"] {
            assert!(missing_path_hint(path).starts_with("Check the path"));
        }
    }

    #[test]
    fn a_uart_is_listed_on_any_bus_unless_it_does_not_exist() {
        let root = tempfile::tempdir().unwrap();
        let ttys =
            [("ttyS0", "device", "4"), ("ttyS2", "device", "0"), ("ttyUSB0", "device", ""), ("tty1", "power", "")];
        let listed = ttys.map(|(name, folder, kind)| {
            let tty = root.path().join("sys/class/tty").join(name);
            fs::create_dir_all(tty.join(folder)).unwrap();
            if !kind.is_empty() {
                fs::write(tty.join("type"), format!("{kind}\n")).unwrap();
            }
            is_port(root.path(), name)
        });
        assert_eq!(listed, [true, false, true, false]);
    }
}
