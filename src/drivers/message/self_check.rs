//! Prints each message as the simulator would, and reads it back. A pattern that cannot read itself would misread a device.

use std::sync::Arc;

use super::messages::Messages;
use super::pattern::{Target, Unprintable, is_same};
use super::schema::BadMessage;
use super::spec::{Cause, MessageId, Purpose, Spec};
use crate::drivers::simulation::{Simulated, SimulatedValues};
use crate::model::{Device, Profile, Value};
use crate::profile::load::require;
use crate::text::{excerpt, hex, visible};
use crate::time::Time;

pub fn check(profile: &Profile, spec: &Spec) -> Result<(), (MessageId, BadMessage)> {
    let device = Device::new(Arc::new(profile.clone()), "");
    let (address, messages) = (device.address, Messages { profile, spec });
    let held = SimulatedValues::new(Time::default(), &Simulated { device, pinned: vec![] }).held;
    for (id, exchange) in spec.exchanges.iter().enumerate().filter(|(_, it)| it.purpose == Purpose::Poll) {
        require(spec.fields_of(id).next().is_some(), (exchange.replies()[0], BadMessage::NoFields))?;
    }
    let mut with_values = (0..spec.messages.len()).filter(|&id| spec.messages[id].gives_values());
    with_values.try_for_each(|id| check_message(messages, id, address, &held).map_err(|why| (id, why)))
}

fn check_message(messages: Messages, id: MessageId, address: u8, held: &[Value]) -> Result<(), BadMessage> {
    let Messages { profile, spec } = messages;
    let bytes = messages.print(id, address, held).map_err(|Unprintable(target, format)| match target {
        Target::Address => BadMessage::AddressDoesNotFit,
        Target::Field(id) => BadMessage::Unprintable {
            field: profile.fields[id].name.clone(),
            value: held[id].clone(),
            format: format.describe(),
        },
    })?;
    let printed =
        || if messages.text().is_some() { format!("\"{}\"", excerpt(&visible(&bytes))) } else { excerpt(&hex(&bytes)) };
    for hole in messages.read(id, &bytes).map_err(|_| BadMessage::DoesNotReadBack { printed: printed() })?.holes {
        // The simulator's own choice of a value may have more digits than the hole.
        if let Target::Field(field) = hole.target
            && profile.fields[field].simulated.is_some()
            && !is_same(&hole.value, &held[field])
        {
            let (held, field) = (held[field].clone(), profile.fields[field].name.clone());
            return Err(BadMessage::ReadsBackWrongly { printed: printed(), field, read: hole.value, held });
        }
    }
    let own: Vec<_> = spec.messages[id].fields().collect();
    let comes_first = |other: &MessageId| match (spec.messages[*other].cause, spec.messages[id].cause) {
        (Cause::Refuses, _) => true,
        (Cause::Unasked, cause) => {
            (cause == Cause::Asked || *other < id) && spec.messages[*other].fields().any(|it| !own.contains(&it))
        }
        _ => false,
    };
    match messages.find(messages.all().filter(comes_first), &bytes).map(|(other, _)| &spec.messages[other]) {
        Some(other) if other.cause == Cause::Refuses => {
            Err(BadMessage::TakenForOther { printed: printed(), other: format!("the refusal \"{}\"", other.name) })
        }
        Some(other) => {
            Err(BadMessage::TakenForOther { printed: printed(), other: format!("{}, which comes unasked", other.name) })
        }
        None => Ok(()),
    }
}
