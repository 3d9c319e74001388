//! Carries requests to the fake's script, from a pseudo-terminal or a loopback port.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::SendFlags;

use super::framing::take_request;
use super::telnet::{self, Telnet};
use super::{Link, Request, Shared};
use crate::support::Pty;

/// Waits only briefly, so that a thread notices when the fake has been dropped.
fn is_readable(source: impl AsFd) -> bool {
    poll(&mut [PollFd::new(&source, PollFlags::IN)], Some(&Timespec { tv_sec: 0, tv_nsec: 50_000_000 })) == Ok(1)
}

/// Gives the terminal's path.
pub fn serve_pty(shared: &Arc<Shared>) -> String {
    let (pty, shared) = (Pty::line(), shared.clone());
    let path = pty.path.clone();
    thread::spawn(move || {
        // The whole of it moves here, since the terminal hangs up once its slave is closed.
        let mut pty = pty;
        serve(&shared, Link::Serial, &mut pty.master, 1)
    });
    path
}

pub fn serve_tcp(shared: &Arc<Shared>, link: Link) -> SocketAddr {
    let (listener, shared) = (TcpListener::bind("127.0.0.1:0").unwrap(), shared.clone());
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        while !shared.device.lock().unwrap().unplugged {
            if is_readable(&listener)
                && let Ok((mut stream, _)) = listener.accept()
            {
                let mut device = shared.device.lock().unwrap();
                device.connections += 1;
                let (shared, connection) = (shared.clone(), device.connections);
                thread::spawn(move || {
                    let _ = stream.set_nodelay(true).and_then(|()| serve(&shared, link, &mut stream, connection));
                    // Closing is not enough: a child that another test is starting may hold a copy for a moment.
                    stream.shutdown(std::net::Shutdown::Both)
                });
            }
        }
    });
    address
}

/// Returns when the connection is to be closed.
fn serve(shared: &Shared, link: Link, stream: &mut (impl Read + Write + AsFd), connection: usize) -> io::Result<()> {
    let connected_at = Instant::now();
    let (mut heard, mut telnet, mut active_at) = (vec![], Telnet::default(), connected_at);
    let escape = |bytes: Vec<u8>| if link == Link::Telnet { telnet::escape(&bytes) } else { bytes };
    if link == Link::Telnet {
        stream.write_all(&telnet::GREETING)?;
    }
    loop {
        let mut device = shared.device.lock().unwrap();
        let Some(frame) = take_request(link, &mut heard, &mut device.junk) else {
            let idle_limit = device.idle_limit;
            if device.unplugged || (device.hangs_up_on_junk && !device.junk.is_empty()) {
                device.junk.clear();
                return Ok(());
            }
            drop(device);
            if is_readable(&*stream) {
                let mut piece = [0; 512];
                let (data, answers) = match stream.read(&mut piece) {
                    Ok(0) => return Ok(()),
                    Ok(count) if link == Link::Telnet => telnet.receive(&piece[..count]),
                    Ok(count) => (piece[..count].to_vec(), vec![]),
                    // The client flushed the terminal since it was polled.
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
                    Err(error) => return Err(error),
                };
                heard.extend(data);
                stream.write_all(&answers)?;
                active_at = Instant::now();
            } else if idle_limit.is_some_and(|limit| active_at.elapsed() > limit) {
                return Ok(());
            }
            continue;
        };
        let (count, values) = frame.contents();
        let request = Request {
            transaction: frame.transaction,
            unit: frame.unit,
            function: frame.pdu[0],
            address: frame.word(1),
            count,
            values,
            at: Instant::now(),
            connection,
            connected_at,
            baud: rustix::termios::tcgetattr(&*stream).map(|settings| settings.output_speed()).ok().or(telnet.baud),
        };
        device.requests.push(request.clone());
        let reply = shared.script.lock().unwrap()(&mut device, &request);
        drop(device);
        stream.write_all(&escape(reply.preceded_by.clone()))?;
        thread::sleep(reply.delay);
        let bytes = escape(reply.bytes(link));
        if reply.hang_up.is_some_and(|wait| wait.is_zero()) {
            // Held back, so that the reply and the close arrive together however busy the machine is.
            rustix::net::send(&*stream, &bytes, SendFlags::MORE)?;
        } else {
            stream.write_all(&bytes)?;
        }
        if let Some(wait) = reply.hang_up {
            thread::sleep(wait);
            return Ok(());
        }
    }
}
