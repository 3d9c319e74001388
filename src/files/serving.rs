//! What a bench is called, and what it serves. These are the flags of `serve`, and the keys of a bench file's `[serve]`.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::text::excerpt;

const LONGEST_NAME: usize = 40;
const MQTT_PORT: u16 = 1883;

#[derive(Debug, thiserror::Error)]
pub enum BadServing {
    #[error(
        "'{0}' cannot name a bench: use up to {LONGEST_NAME} letters, digits, _, - and ., with a letter or digit first"
    )]
    Name(String),
    #[error("'{0}' is no address to listen at: give PORT for this machine alone, or HOST:PORT")]
    Address(String),
    #[error("'{0}' is no broker's address: give mqtt://HOST or mqtt://HOST:PORT. TLS is not supported")]
    Broker(String),
    #[error(
        "others can see a password in an address. Use PROBETOP_MQTT_USERNAME and PROBETOP_MQTT_PASSWORD, or --mqtt-credentials FILE"
    )]
    PasswordInAddress,
}

#[derive(Clone, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[command(next_help_heading = "Serving")]
pub struct Serving {
    /// What attach, stop and mark call the bench [default: after its file or its first port]
    #[arg(long)]
    pub name: Option<BenchName>,
    /// Serve Prometheus metrics at PORT on this machine alone, or at HOST:PORT
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<ListenAddress>,
    /// Let Modbus TCP masters share the bus, at PORT or HOST:PORT
    #[arg(long, value_name = "ADDR")]
    pub gateway: Option<ListenAddress>,
    /// Let those masters write
    #[arg(long)]
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gateway_writes: bool,
    /// Publish each sample to this broker
    #[arg(long, value_name = "mqtt://HOST:PORT")]
    pub mqtt: Option<Broker>,
    /// A file with USER:PASSWORD for the broker [default: PROBETOP_MQTT_USERNAME and PROBETOP_MQTT_PASSWORD]
    #[arg(long, value_name = "FILE")]
    pub mqtt_credentials: Option<PathBuf>,
    /// Run this at each alarm and outage, with the event as JSON on its standard input
    #[arg(long, value_name = "COMMAND")]
    pub on_alarm: Option<String>,
}

impl Serving {
    /// With `other`'s settings where this gives none.
    pub fn or(self, other: Serving) -> Serving {
        Serving {
            name: self.name.or(other.name),
            metrics: self.metrics.or(other.metrics),
            gateway: self.gateway.or(other.gateway),
            gateway_writes: self.gateway_writes || other.gateway_writes,
            mqtt: self.mqtt.or(other.mqtt),
            mqtt_credentials: self.mqtt_credentials.or(other.mqtt_credentials),
            on_alarm: self.on_alarm.or(other.on_alarm),
        }
    }
}

/// Safe as a file's name and as a level of an MQTT topic.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BenchName(String);

impl BenchName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The nearest to `text` that is allowed, with room for a number after it.
    pub fn like(text: &str) -> BenchName {
        let words = text.split(|c| !is_name_character(c)).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        let name: String = words.trim_start_matches(['.', '-', '_']).chars().take(LONGEST_NAME - 4).collect();
        BenchName(if name.is_empty() { "bench".into() } else { name })
    }
}

fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || "_-.".contains(c)
}

impl FromStr for BenchName {
    type Err = BadServing;

    fn from_str(text: &str) -> Result<BenchName, BadServing> {
        let is_allowed = text.starts_with(|c: char| c.is_ascii_alphanumeric()) && text.chars().all(is_name_character);
        (is_allowed && text.len() <= LONGEST_NAME)
            .then(|| BenchName(text.into()))
            .ok_or(BadServing::Name(excerpt(text)))
    }
}

/// A host's name, an IPv4 address, or an IPv6 address in brackets.
fn is_host(text: &str) -> bool {
    match text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => !text.is_empty() && text.chars().all(is_name_character),
    }
}

/// As `HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ListenAddress(String);

impl FromStr for ListenAddress {
    type Err = BadServing;

    fn from_str(text: &str) -> Result<ListenAddress, BadServing> {
        let (host, port) = text.trim().rsplit_once(':').unwrap_or(("127.0.0.1", text.trim()));
        let port =
            port.parse::<u16>().ok().filter(|_| is_host(host)).ok_or_else(|| BadServing::Address(excerpt(text)))?;
        Ok(ListenAddress(format!("{host}:{port}")))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(into = "String")]
pub struct Broker {
    pub host: String,
    pub port: u16,
}

impl FromStr for Broker {
    type Err = BadServing;

    fn from_str(text: &str) -> Result<Broker, BadServing> {
        let (bad, lower) = (|| BadServing::Broker(excerpt(text)), text.trim().to_lowercase());
        let address = lower.strip_prefix("mqtt://").unwrap_or(&lower).trim_end_matches('/');
        match address.rsplit_once(':') {
            _ if address.contains('@') => Err(BadServing::PasswordInAddress),
            _ if is_host(address) => Ok(Broker { host: address.into(), port: MQTT_PORT }),
            Some((host, port)) if is_host(host) => {
                Ok(Broker { host: host.into(), port: port.parse().map_err(|_| bad())? })
            }
            _ => Err(bad()),
        }
    }
}

impl From<Broker> for String {
    fn from(broker: Broker) -> String {
        broker.to_string()
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mqtt://{}:{}", self.host, self.port)
    }
}

/// Read from a file as from the command line. A port may be a bare number there.
macro_rules! written_as_text {
    ($($name:ident),*) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<$name, D::Error> {
                crate::document::text_or_number(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

written_as_text!(BenchName, ListenAddress, Broker);

impl ListenAddress {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
