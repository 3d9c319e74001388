//! Starts the outputs that the user asked for, on one thread, and stops them.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::thread::JoinHandle;

use tokio::sync::watch;
use tokio::task::{LocalSet, spawn_local};

use super::alarm_command::{self, AlarmCommand};
use super::listener::accept;
use super::mqtt::{self, Credentials, Publisher};
use super::{gateway, metrics};
use crate::document::BadFile;
use crate::files::serving::{ListenAddress, Serving};
use crate::model::Level;
use crate::service::{Bench, SharedBench};

#[derive(Debug, thiserror::Error)]
pub enum OutputError {
    #[error("--{0} needs --{1}")]
    Needs(&'static str, &'static str),
    #[error(transparent)]
    Credentials(#[from] BadFile),
    #[error("--{output} cannot listen at {address}: {cause}. Choose another port, or stop what has this one")]
    Listen { output: &'static str, address: String, cause: io::Error },
}

/// Dropping it stops them, which takes a second at most.
pub struct Outputs {
    serving: Serving,
    metrics: Option<(TcpListener, SocketAddr)>,
    gateway: Option<(TcpListener, SocketAddr)>,
    credentials: Option<Credentials>,
    running: Option<(watch::Sender<()>, JoinHandle<()>)>,
}

fn bind(output: &'static str, address: &ListenAddress) -> Result<(TcpListener, SocketAddr), OutputError> {
    let listen = || {
        let listener = TcpListener::bind(address.as_str())?;
        listener.set_nonblocking(true)?;
        listener.local_addr().map(|bound| (listener, bound))
    };
    listen().map_err(|cause| OutputError::Listen { output, address: address.as_str().into(), cause })
}

impl Outputs {
    /// Does all that may fail by the user's mistake, before any port is opened.
    pub fn prepare(serving: Serving, is_read_only: bool) -> Result<Outputs, OutputError> {
        if serving.gateway_writes && serving.gateway.is_none() {
            return Err(OutputError::Needs("gateway-writes", "gateway"));
        } else if serving.mqtt_credentials.is_some() && serving.mqtt.is_none() {
            return Err(OutputError::Needs("mqtt-credentials", "mqtt"));
        }
        Ok(Outputs {
            credentials: Credentials::find(serving.mqtt_credentials.as_deref())?,
            metrics: serving.metrics.as_ref().map(|address| bind("metrics", address)).transpose()?,
            gateway: serving.gateway.as_ref().map(|address| bind("gateway", address)).transpose()?,
            serving: Serving { gateway_writes: serving.gateway_writes && !is_read_only, ..serving },
            running: None,
        })
    }

    /// Call it before the bench opens its ports.
    pub fn start(&mut self, bench: &SharedBench) -> io::Result<()> {
        self.announce(&mut bench.lock());
        if bench.lock().outputs.is_empty() {
            return Ok(());
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let entered = runtime.enter();
        let listen =
            |bound: Option<(TcpListener, _)>| bound.map(|it| tokio::net::TcpListener::from_std(it.0)).transpose();
        let (metrics, gateway) = (listen(self.metrics.take())?, listen(self.gateway.take())?);
        drop(entered);
        let publisher =
            self.serving.mqtt.clone().map(|broker| Publisher::new(bench.clone(), broker, self.credentials.take()));
        let command = self.serving.on_alarm.clone().map(|command| AlarmCommand::new(bench.clone(), command));
        let ((stop, mut stopped), may_write) = (watch::channel(()), self.serving.gateway_writes);
        let (scraped, relayed) = (bench.clone(), bench.clone());
        let run = async move {
            let scrape = move |stream, last_use| metrics::serve(stream, last_use, scraped.clone());
            let relay = move |stream, last_use| gateway::serve(stream, last_use, relayed.clone(), may_write);
            let _listeners =
                (metrics.map(|it| spawn_local(accept(it, scrape))), gateway.map(|it| spawn_local(accept(it, relay))));
            let tasks = [
                publisher.map(|it| spawn_local(it.run(stopped.clone()))),
                command.map(|it| spawn_local(it.run(stopped.clone()))),
            ];
            let _ = stopped.changed().await;
            for task in tasks.into_iter().flatten() {
                let _ = task.await;
            }
        };
        let thread = std::thread::Builder::new().name("outputs".into()).spawn(move || {
            LocalSet::new().block_on(&runtime, run);
            // A name lookup may still be blocking.
            runtime.shutdown_background();
        })?;
        self.running = Some((stop, thread));
        Ok(())
    }

    fn announce(&self, bench: &mut Bench) {
        let Serving { gateway_writes, mqtt, on_alarm, .. } = &self.serving;
        let powers = if *gateway_writes { "read the devices, and write to them" } else { "read the devices" };
        for (name, bound, powers) in [("metrics", &self.metrics, "read the values"), ("gateway", &self.gateway, powers)]
        {
            let Some((_, address)) = bound else { continue };
            bench.outputs.insert(name, address.to_string());
            if address.ip().is_loopback() {
                bench.store.log(bench.store.now, Level::Plain, &format!("Serving --{name} at {address}"));
            } else {
                let text =
                    format!("Serving --{name} at {address} with no authentication: whoever reaches it can {powers}");
                bench.announce(Level::Warning, &text);
            }
        }
        for (name, target) in
            [(mqtt::NAME, mqtt.as_ref().map(ToString::to_string)), (alarm_command::NAME, on_alarm.clone())]
        {
            let Some(target) = target else { continue };
            bench.store.log(bench.store.now, Level::Plain, &format!("Using --{name} {target}"));
            bench.outputs.insert(name, target);
            bench.count_dropped(name, 0);
        }
    }
}

impl Drop for Outputs {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
