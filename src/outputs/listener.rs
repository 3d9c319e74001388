//! Accepts TCP connections for an output, up to a limit.

use std::cell::Cell;
use std::rc::Rc;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use crate::platform::clock;
use crate::time::{Time, millis};

const MOST_CONNECTIONS: usize = 32;

/// When a connection last made a request. It is `None` until the first.
pub type LastUse = Rc<Cell<Option<Time>>>;

/// At the limit a newcomer takes the place of the connection that has been of least use, so that half-open ones lock
/// nobody out.
pub async fn accept<F: Future<Output: 'static> + 'static>(
    listener: TcpListener,
    serve: impl Fn(TcpStream, LastUse) -> F,
) {
    let mut open: Vec<(LastUse, JoinHandle<F::Output>)> = vec![];
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // There may be no descriptor to spare.
            tokio::time::sleep(millis(100)).await;
            continue;
        };
        open.retain(|(_, task)| !task.is_finished());
        if let Some(idlest) =
            (0..open.len()).min_by_key(|&at| open[at].0.get()).filter(|_| open.len() == MOST_CONNECTIONS)
        {
            open.remove(idlest).1.abort();
        }
        let last_use = LastUse::default();
        open.push((last_use.clone(), tokio::task::spawn_local(serve(stream, last_use))));
        // The newcomer gets to speak before the next one could take its place.
        tokio::task::yield_now().await;
    }
}

pub fn note_use(last_use: &LastUse) {
    last_use.set(Some(clock::now()));
}
