//! Prints each message as the simulator would, and reads it back. A pattern that cannot read itself would misread a device.

use std::sync::Arc;

use super::messages::{Asked, Difference, Messages};
use super::pattern::{Target, Unprintable, is_same};
use super::schema::BadMessage;
use super::spec::{Cause, MessageId, Purpose, Spec};
use crate::drivers::simulation::{Simulated, SimulatedValues};
use crate::model::{Addresses, Device, Profile, Value};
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
    for (id, _) in spec.exchanges.iter().enumerate().filter(|(_, it)| it.purpose == Purpose::Poll) {
        check_requests(messages, id).map_err(|why| (spec.exchanges[id].replies()[0], why))?;
    }
    let mut with_values = (0..spec.messages.len()).filter(|&id| spec.messages[id].gives_values());
    with_values.try_for_each(|id| check_message(messages, id, address, &held).map_err(|why| (id, why)))
}

/// For the first address and the last.
fn check_requests(messages: Messages, exchange: usize) -> Result<(), BadMessage> {
    let ends = match &messages.profile.protocol.addresses {
        Addresses::Numbers(all) | Addresses::Letters(all) => [*all.start(), *all.end()],
        Addresses::None => [1; 2],
    };
    for address in ends {
        for request in messages.requests(exchange, address, &[]).map_err(|_| BadMessage::AddressDoesNotFit)? {
            let is_its_own = |asked: Asked| asked.captured.address.is_none_or(|read| read == address);
            let printed =
                || excerpt(&if messages.text().is_some() { visible(&request.body) } else { hex(&request.body) });
            require(messages.asked(&request.body).is_some_and(is_its_own), ())
                .map_err(|()| BadMessage::UnclearAsk(printed()))?;
        }
    }
    Ok(())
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
    let explain = |difference| match difference {
        Difference::Length(length) => BadMessage::FieldPastLength(length),
        _ => BadMessage::DoesNotReadBack { printed: printed() },
    };
    for hole in messages.read(id, &bytes).map_err(explain)?.holes {
        // The simulator's own choice of a value may have more digits than the hole.
        if let Target::Field(field) = hole.target
            && profile.fields[field].simulated.is_some()
            && spec.messages[id].shared.iter().all(|it| it.1 != field)
            && !is_same(&hole.value, &held[field])
        {
            let (held, field) = (held[field].clone(), profile.fields[field].name.clone());
            return Err(BadMessage::ReadsBackWrongly { printed: printed(), field, read: hole.value, held });
        }
    }
    let own: Vec<_> = spec.messages[id].fields().collect();
    let comes_first = |other: &MessageId| match (spec.messages[*other].cause, spec.messages[id].cause) {
        (Cause::Refuses, _) => true,
        (Cause::Asked, Cause::Asked) => {
            let is_earlier_form =
                |step| [*other, id].iter().all(|it| spec.step(step).replies.contains(it)) && *other < id;
            spec.steps().any(is_earlier_form)
                && own.iter().any(|field| spec.messages[*other].fields().all(|it| it != *field))
        }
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
            let which = if other.cause == Cause::Asked { "asks the same" } else { "comes unasked" };
            Err(BadMessage::TakenForOther { printed: printed(), other: format!("{}, which {which}", other.name) })
        }
        None => Ok(()),
    }
}
