//! A bench's socket and its claims on its ports, which are kept up for as long as it runs.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::server::Server;
use super::socket::Folder;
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
    pub fn update(&mut self, held: &[String]) {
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
        for port in held {
            if !self.claims.contains(port) {
                self.claim(port);
            }
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.folder.remove(&self.name);
        socket::stop_listening(&self.listener);
    }
}
