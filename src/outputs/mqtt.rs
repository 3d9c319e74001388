//! Publishes each sample to an MQTT broker, and keeps a retained status there.
//!
//! Samples go at QoS 0, and only while the broker is there to take them. One that comes later would pass for fresh.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use rumqttc::{AsyncClient, ConnectionError, EventLoop, LastWill, MqttOptions, Outgoing, Packet, QoS};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::format::Format;
use super::samples::SamplePrinter;
use crate::document::BadFile;
use crate::files::serving::{BenchName, Broker};
use crate::files::{bad_file, read_text};
use crate::model::{Device, DeviceId, Event, Level, Setup};
use crate::platform::{clock, socket};
use crate::service::{Client, ClientKind, SharedBench};
use crate::time::millis;

pub const NAME: &str = "mqtt";
pub const PASSWORD_VARIABLE: &str = "PROBETOP_MQTT_PASSWORD";
const USERNAME_VARIABLE: &str = "PROBETOP_MQTT_USERNAME";
const STATUS: &str = "status";
const TICK: Duration = millis(100);
/// The messages that may wait for a slow broker, and the size of the largest.
const MOST_WAITING: usize = 8192;
const LARGEST_PACKET: usize = 1 << 20;
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const FIRST_RETRY: Duration = millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const FAREWELL_PATIENCE: Duration = millis(1000);

pub struct Credentials {
    username: String,
    password: String,
}

impl Credentials {
    /// The file has `USER:PASSWORD`, or the two on a line each.
    pub fn find(file: Option<&Path>) -> Result<Option<Credentials>, BadFile> {
        let Some(path) = file else {
            let password = std::env::var(PASSWORD_VARIABLE).unwrap_or_default();
            return Ok(std::env::var(USERNAME_VARIABLE).ok().map(|username| Credentials { username, password }));
        };
        let text = read_text(path)?;
        let pair = match text.lines().filter(|line| !line.trim().is_empty()).collect::<Vec<_>>()[..] {
            [both] => both.split_once(':'),
            [username, password] => Some((username, password)),
            _ => None,
        };
        let (username, password) =
            pair.ok_or_else(|| bad_file(path, "it needs one line, of the form USER:PASSWORD"))?;
        Ok(Some(Credentials { username: username.trim().into(), password: password.into() }))
    }
}

pub struct Publisher {
    bench: SharedBench,
    client: Client,
    broker: Broker,
    options: MqttOptions,
    /// `probetop/NAME`.
    root: String,
    printer: SamplePrinter,
    topics: HashMap<DeviceId, String>,
}

/// A device's name as one level of a topic.
fn level_for(device: &Device) -> String {
    let name = device.name().replace(|c: char| !c.is_alphanumeric() && !"_-.:".contains(c), "_");
    if name == STATUS { name + "_" } else { name }
}

impl Publisher {
    pub fn new(shared: SharedBench, broker: Broker, credentials: Option<Credentials>) -> Publisher {
        let mut bench = shared.lock();
        let (root, host) = (format!("probetop/{}", bench.name), BenchName::like(&socket::host_name()));
        let mut options =
            MqttOptions::new(format!("probetop-{}-{}", bench.name, host.as_str()), &broker.host, broker.port);
        options.set_keep_alive(KEEP_ALIVE).set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
        options.set_last_will(LastWill::new(format!("{root}/{STATUS}"), "offline", QoS::AtLeastOnce, true));
        credentials.into_iter().for_each(|it| _ = options.set_credentials(it.username, it.password));
        let client =
            bench.clients.join(ClientKind::PLAIN, Box::new(|| {}), |_, event| matches!(event, Event::Sample(_)));
        drop(bench);
        let printer = SamplePrinter::new(Format::Jsonl, &[], false);
        Publisher { bench: shared, client, broker, options, root, printer, topics: HashMap::new() }
    }

    pub async fn run(mut self, mut stop: watch::Receiver<()>) {
        let (mut pause, mut last_trouble) = (Duration::ZERO, None);
        loop {
            // Each connection has a queue of its own, so that nothing of the last one's is sent late.
            let (sender, mut connection) = AsyncClient::new(self.options.clone(), MOST_WAITING);
            let (is_connected, bench, broker) = (Cell::new(false), self.bench.clone(), self.broker.clone());
            self.set_status(&sender, "online");
            let on_connect = || {
                is_connected.set(true);
                last_trouble.take().inspect(|_| bench.lock().announce(Level::Good, &format!("Connected to {broker}")));
            };
            let error = tokio::select! {
                error = async { sleep(pause).await; drive(&mut connection, on_connect).await } => error,
                () = self.feed(&sender, &is_connected, &mut stop) => return,
            };
            let Some(error) = error else { return };
            connection.clean();
            let unsent =
                connection.pending.iter().filter(|it| matches!(it, rumqttc::Request::Publish(it) if !it.retain));
            bench.lock().count_dropped(NAME, unsent.count() as u64);
            let trouble = format!("{broker}: {}. Samples are dropped until it is back", explain(&error));
            if last_trouble.replace(trouble.clone()).as_ref() != Some(&trouble) {
                bench.lock().announce(Level::Warning, &trouble);
            }
            pause = if is_connected.get() { FIRST_RETRY } else { (pause * 2).clamp(FIRST_RETRY, LONGEST_RETRY) };
        }
    }

    fn set_status(&self, sender: &AsyncClient, status: &str) -> bool {
        sender.try_publish(format!("{}/{STATUS}", self.root), QoS::AtLeastOnce, true, status).is_ok()
    }

    /// Ends a moment after the stop, unless the connection has closed by then.
    async fn feed(&mut self, sender: &AsyncClient, is_connected: &Cell<bool>, stop: &mut watch::Receiver<()>) {
        while timeout(TICK, stop.changed()).await.is_err() {
            self.publish(is_connected.get().then_some(sender));
        }
        self.publish(is_connected.get().then_some(sender));
        // Without a farewell, the broker publishes the last will.
        if is_connected.get() && self.set_status(sender, "offline") && sender.try_disconnect().is_ok() {
            sleep(FAREWELL_PATIENCE).await;
        }
    }

    fn publish(&mut self, sender: Option<&AsyncClient>) {
        self.bench.lock().tick(clock::now());
        let mut dropped = self.client.events.take_dropped().samples;
        for (_, event) in self.client.events.take() {
            match (event, sender) {
                (Event::Setup(setup), _) => self.describe(&setup),
                (Event::Sample(sample), Some(sender)) if let Some(topic) = self.topics.get(&sample.device) => {
                    let mut line = vec![];
                    let _ = self.printer.print(&mut line, &sample);
                    line.pop();
                    dropped += u64::from(sender.try_publish(topic, QoS::AtMostOnce, false, line).is_err());
                }
                (Event::Sample(_), _) => dropped += 1,
                _ => {}
            }
        }
        self.bench.lock().count_dropped(NAME, dropped);
    }

    fn describe(&mut self, setup: &Setup) {
        for device in &setup.devices {
            self.printer.describe(device);
            self.topics.insert(device.id, format!("{}/{}", self.root, level_for(device)));
        }
    }
}

/// Ends when the connection fails, or with `None` when we have closed it.
async fn drive(connection: &mut EventLoop, mut on_connect: impl FnMut()) -> Option<ConnectionError> {
    loop {
        match connection.poll().await {
            Ok(rumqttc::Event::Incoming(Packet::ConnAck(_))) => on_connect(),
            Ok(rumqttc::Event::Outgoing(Outgoing::Disconnect)) => return None,
            Ok(_) => {}
            Err(error) => return Some(error),
        }
    }
}

fn explain(error: &ConnectionError) -> String {
    use rumqttc::ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            format!("it refuses the login. Set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}, or give --mqtt-credentials")
        }
        ConnectionError::Io(error) | ConnectionError::MqttState(rumqttc::StateError::Io(error)) => error.to_string(),
        ConnectionError::NetworkTimeout | ConnectionError::FlushTimeout => "it does not answer".into(),
        other => other.to_string(),
    }
}
