//! A bench's socket and its claims on its ports, which are kept up for as long as it runs.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::bench::HeldPort;
use super::server::Server;
use super::socket::Folder;
use crate::files::sharing;
use crate::platform::socket::{self, Listener};

pub struct Registration {
    folder: Folder,
    pub name: String,
    listener: Arc<Listener>,
    server: Option<Server>,
    claims: HashSet<String>,
}

impl Registration {
    /// If it `may_number`, a name that is taken gets a number after it.
    pub fn new(folder: Folder, name: &str, may_number: bool) -> io::Result<Registration> {
        for number in 1..if may_number { 1000 } else { 2 } {
            let name = if number == 1 { name.into() } else { format!("{name}-{number}") };
            match folder.listen(&name) {
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                listener => {
                    return Ok(Registration {
                        listener: listener?.into(),
                        folder,
                        name,
                        server: None,
                        claims: HashSet::new(),
                    });
                }
            }
        }
        Err(ErrorKind::AddrInUse.into())
    }

    pub fn serve(&mut self, server: Server) -> io::Result<()> {
        self.server.insert(server).start(self.listener.clone())
    }

    /// Returns the bench that holds the port instead, if another does.
    pub fn claim(&mut self, port: &str) -> Option<String> {
        let holder = self.folder.claim(port, &self.name);
        self.claims.extend(holder.is_none().then(|| port.into()));
        holder
    }

    /// Makes the claims those on the ports that are `held`, and the socket anew if something has removed it.
    pub fn update(&mut self, ports: &[HeldPort]) {
        let held: Vec<String> = ports.iter().flat_map(names_of).collect();
        if !self.folder.has_socket(&self.name)
            && let Ok(listener) = self.folder.listen(&self.name)
        {
            socket::stop_listening(&self.listener);
            self.listener = listener.into();
            self.server.iter().for_each(|server| drop(server.start(self.listener.clone())));
            self.claims.clear();
        }
        for port in self.claims.extract_if(|port| !held.contains(port)) {
            self.folder.release(&port, &self.name);
        }
        for port in &held {
            if !self.claims.contains(port) {
                self.claim(port);
            }
        }
    }
}

/// A port that is unplugged stays claimed by its name, so that nobody slips in as it comes back. An adapter that has
/// been followed to another node has left its name to others.
fn names_of(port: &HeldPort) -> impl Iterator<Item = String> {
    let is_at_its_name = port.node.as_ref().is_none_or(|node| *node == sharing::identity(&port.name));
    port.node.clone().into_iter().chain(is_at_its_name.then(|| sharing::absolute_name(&port.name)))
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.folder.remove(&self.name);
        socket::stop_listening(&self.listener);
    }
}
