//! USB serial adapters as sysfs shows them, and finding one again after it has been unplugged. The names under
//! `/dev/serial/by-id` cannot be trusted for that: udev moves one between adapters that have the same serial number.

use std::fs;
use std::path::{Path, PathBuf};

use crate::text::printable;

#[derive(Clone, Debug, PartialEq)]
pub struct Adapter {
    /// Such as `/dev/ttyUSB0`.
    pub node: PathBuf,
    /// `0403:6001`.
    pub usb_id: String,
    pub serial_number: Option<String>,
    pub description: Option<String>,
    /// Which port of an adapter that has several: its USB interface, and its number within that.
    channel: [Option<String>; 2],
    /// The USB socket, as the adapter's folder in sysfs.
    socket: PathBuf,
}

impl Adapter {
    /// The adapter that `path` leads to, if it is one. `root` is `/`, except in tests.
    pub fn at(root: &Path, path: &Path) -> Option<Adapter> {
        let node = fs::canonicalize(path).ok().filter(|node| node.parent() == Some(&root.join("dev")))?;
        let port = fs::canonicalize(root.join("sys/class/tty").join(node.file_name()?).join("device")).ok()?;
        let nearest = |file: &str| port.ancestors().find(|folder| folder.join(file).exists());
        let socket = nearest("idVendor")?;
        let read = |folder: &Path, file: &str| {
            let text = fs::read_to_string(folder.join(file)).ok()?;
            Some(printable(text.trim()).into_owned()).filter(|text| !text.is_empty())
        };
        let words: Vec<_> = ["manufacturer", "product"].into_iter().filter_map(|file| read(socket, file)).collect();
        Some(Adapter {
            node,
            usb_id: format!("{}:{}", read(socket, "idVendor")?, read(socket, "idProduct")?),
            serial_number: read(socket, "serial"),
            description: (!words.is_empty()).then(|| words.join(" ")),
            channel: ["bInterfaceNumber", "port_number"].map(|file| read(nearest(file)?, file)),
            socket: socket.into(),
        })
    }

    /// The connected adapters that differ from this one only in their USB socket. This one is included.
    fn find_identical(&self, root: &Path) -> Vec<Adapter> {
        let names = fs::read_dir(root.join("sys/class/tty")).into_iter().flatten().flatten().map(|tty| tty.file_name());
        let usb = names.filter(|name| !name.to_string_lossy().trim_start_matches("tty").starts_with(char::is_numeric));
        let adapters = usb.filter_map(|name| Adapter::at(root, &root.join("dev").join(name)));
        let identity = |it: &Adapter| (it.usb_id.clone(), it.serial_number.clone(), it.channel.clone());
        adapters.filter(|other| identity(other) == identity(self)).collect()
    }

    /// Whether it has a serial number, and no other adapter that is plugged in has the same.
    pub fn is_unique(&self, root: &Path) -> bool {
        self.serial_number.is_some() && self.find_identical(root).iter().all(|other| other.socket == self.socket)
    }

    /// A name that will find it again: by its serial number if that is unique, and otherwise by its socket.
    pub fn stable_name(&self, root: &Path) -> Option<PathBuf> {
        let link_in = |folder: &str| {
            let mut links: Vec<_> = fs::read_dir(root.join(folder)).ok()?.flatten().map(|entry| entry.path()).collect();
            links.sort();
            links.into_iter().find(|link| fs::canonicalize(link).is_ok_and(|target| target == self.node))
        };
        self.is_unique(root).then(|| link_in("dev/serial/by-id")).flatten().or_else(|| link_in("dev/serial/by-path"))
    }
}

/// Tracks the adapter that a port was first opened on, so that it can be found again after it is unplugged.
pub struct AdapterTracker {
    root: PathBuf,
    adapter: Adapter,
    /// Stays false once an identical adapter has been seen, since one in another socket could then be either.
    is_unique: bool,
    /// A link that the user gave, other than udev's by-id one. It may be meant to lead to another adapter later.
    link: Option<PathBuf>,
}

impl AdapterTracker {
    pub fn new(root: &Path, path: &Path) -> Option<AdapterTracker> {
        let adapter = Adapter::at(root, path)?;
        let link = (path.is_symlink() && !path.starts_with(root.join("dev/serial/by-id"))).then(|| path.into());
        Some(AdapterTracker { root: root.into(), is_unique: adapter.is_unique(root), adapter, link })
    }

    /// Must be called periodically, since an identical adapter may be plugged in only for a while.
    pub fn check_for_duplicate(&mut self) {
        self.is_unique = self.is_unique && self.adapter.is_unique(&self.root);
    }

    /// The adapter's current device node, if it is plugged in.
    pub fn find(&mut self) -> Option<PathBuf> {
        let mut identical = self.adapter.find_identical(&self.root);
        self.is_unique &= identical.len() <= 1;
        let linked = self.link.as_ref().and_then(|link| Adapter::at(&self.root, link));
        if let Some(other) = linked.filter(|linked| !identical.contains(linked)) {
            self.is_unique = other.is_unique(&self.root);
            self.adapter = other;
        } else {
            // The user's link may name a socket, so an adapter that has moved counts only if the link leads to it.
            let may_be_at =
                |node: &Path| self.link.as_ref().is_none_or(|it| fs::canonicalize(it).is_ok_and(|it| it == node));
            identical.retain(|it| it.socket == self.adapter.socket || (self.is_unique && may_be_at(&it.node)));
            self.adapter = identical.pop()?;
        }
        Some(self.adapter.node.clone())
    }

    /// What to tell the user while [`AdapterTracker::find`] finds nothing.
    pub fn advice(&self) -> &'static str {
        match self.is_unique {
            true => "Plug it back in",
            false => "Plug it back into the same USB socket: nothing else tells it from another of its kind",
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    /// The folders and links that Linux and udev make.
    struct Machine(PathBuf, #[expect(dead_code, reason = "dropping it removes the folder")] tempfile::TempDir);

    impl Machine {
        fn new() -> Machine {
            let folder = tempfile::tempdir().unwrap();
            Machine(folder.path().canonicalize().unwrap(), folder)
        }

        fn plug(&self, tty: &str, socket: &str, serial: &str) -> PathBuf {
            let (usb, node) = (self.0.join("sys/usb").join(socket), self.0.join("dev").join(tty));
            let (by_id, by_path) = (self.0.join("dev/serial/by-id"), self.0.join("dev/serial/by-path"));
            let class = self.0.join("sys/class/tty").join(tty);
            [&usb.join("port"), &class, &by_id, &by_path].iter().for_each(|it| fs::create_dir_all(it).unwrap());
            for (file, text) in [("idVendor", "0403"), ("idProduct", "6001"), ("serial", serial)] {
                fs::write(usb.join(file), text).unwrap();
            }
            fs::write(&node, "").unwrap();
            symlink(usb.join("port"), class.join("device")).unwrap();
            for link in [by_id.join(format!("ftdi{serial}")), by_path.join(socket)] {
                let _ = fs::remove_file(&link);
                symlink(&node, link).unwrap();
            }
            node
        }

        fn unplug(&self, tty: &str) {
            fs::remove_dir_all(self.0.join("sys/class/tty").join(tty)).unwrap();
            fs::remove_file(self.0.join("dev").join(tty)).unwrap();
        }
    }

    #[test]
    fn a_stable_name_is_by_serial_number_only_while_that_is_unique() {
        let machine = Machine::new();
        let name = |node: &Path| Adapter::at(&machine.0, node).unwrap().stable_name(&machine.0).unwrap();
        let first = machine.plug("ttyUSB0", "1-1", "A1");
        assert!(name(&first).ends_with("by-id/ftdiA1"));
        assert!(name(&machine.plug("ttyUSB1", "1-2", "")).ends_with("by-path/1-2"));
        assert!(name(&machine.plug("ttyUSB2", "1-3", "A1")).ends_with("by-path/1-3"));
        assert!(name(&first).ends_with("by-path/1-1"));
    }

    #[test]
    fn a_unique_adapter_is_followed_to_another_socket_and_another_in_its_socket_is_not() {
        let machine = Machine::new();
        let mut tracker = AdapterTracker::new(&machine.0, &machine.plug("ttyUSB0", "1-1", "A1")).unwrap();
        machine.unplug("ttyUSB0");
        machine.plug("ttyUSB0", "1-1", "B2");
        assert_eq!(tracker.find(), None);
        let moved = machine.plug("ttyUSB1", "1-2", "A1");
        assert_eq!(tracker.find(), Some(moved));
    }

    #[test]
    fn an_adapter_that_has_had_a_duplicate_is_found_only_in_its_socket() {
        for (serial, name) in [("A1", "ttyUSB0"), ("", "ttyUSB0"), ("A1", "serial/by-id/ftdiA1")] {
            let machine = Machine::new();
            machine.plug("ttyUSB0", "1-1", serial);
            let mut tracker = AdapterTracker::new(&machine.0, &machine.0.join("dev").join(name)).unwrap();
            machine.plug("ttyUSB1", "1-2", serial);
            tracker.check_for_duplicate();
            machine.unplug("ttyUSB0");
            assert_eq!(tracker.find(), None);
            machine.unplug("ttyUSB1");
            machine.plug("ttyUSB0", "1-2", serial);
            assert_eq!(tracker.find(), None);
            let back = machine.plug("ttyUSB1", "1-1", serial);
            assert_eq!(tracker.find(), Some(back));
        }
    }

    #[test]
    fn a_link_to_a_socket_takes_whichever_adapter_is_in_it() {
        let machine = Machine::new();
        machine.plug("ttyUSB0", "1-1", "A1");
        let mut tracker = AdapterTracker::new(&machine.0, &machine.0.join("dev/serial/by-path/1-1")).unwrap();
        machine.unplug("ttyUSB0");
        machine.plug("ttyUSB1", "1-2", "A1");
        assert_eq!(tracker.find(), None);
        let other = machine.plug("ttyUSB2", "1-1", "B2");
        assert_eq!(tracker.find(), Some(other));
    }
}
