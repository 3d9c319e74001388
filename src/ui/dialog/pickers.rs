//! The help, and the list of ports.

use super::menu::{Item, Menu};
use super::{Dialog, Next, NextResult, UiContext, UiError};
use crate::platform::ports::PortInfo;
use crate::ui::actions::GROUPS;

pub fn help(replaying: bool) -> Box<dyn Dialog> {
    let mut items = vec![];
    for (group, bindings) in GROUPS {
        for binding in bindings.iter().filter(|binding| binding.action.applies(replaying)) {
            let columns = [&binding.keys.join(" "), binding.help, &group.to_lowercase()];
            items.push(Item::new(columns, |_| Ok(Next::CloseAndDo(binding.action))));
        }
    }
    Box::new(Menu::new("Keys", items))
}

fn add(typed: &str, context: &mut UiContext) -> NextResult {
    let live = context.live()?;
    let folder = live.folder.clone();
    Ok(Next::Focus(live.add(typed, &folder)?))
}

/// Lists the machine's ports without opening any of them.
pub fn ports(context: &mut UiContext) -> Result<Box<dyn Dialog>, UiError> {
    let live = context.live()?;
    let store = &live.store;
    let item = |port: PortInfo| {
        let held = (!port.held_by.is_empty()).then(|| format!("held by {}", port.held_by.join(", ")));
        let about = [port.description, port.usb_id, held].into_iter().flatten().collect::<Vec<_>>().join(" · ");
        Item::new(["", &port.path.clone(), &about], move |context| add(&port.path, context))
    };
    let mut items: Vec<_> = live.ports.present().into_iter().map(item).collect();
    let lead = if items.is_empty() { "No serial port was found. Type" } else { "Choose a port to search it, or type" };
    if live.demo.is_none() {
        let demo = Item::new(["", "Demo", "five simulated instruments"], |context| {
            Ok(context.live()?.start_demo().map(|()| Next::Close)?)
        });
        // On an empty screen the demo comes first, so that a hasty Enter does not transmit on a real port.
        items.insert(if store.ports.is_empty() { 0 } else { items.len() }, demo);
    }
    let title = if store.ports.is_empty() { "probetop" } else { "Add a port or a device" };
    let mut profiles: Vec<_> = live.profiles.iter().take(40).map(|profile| profile.name.as_str()).collect();
    profiles.sort_unstable();
    let intro = format!(
        "{lead} a target: PORT, or PROFILE:ADDRESS@PORT,BAUD. Nothing is sent until you choose. The profiles are {}.",
        profiles.join(", ")
    );
    let mut menu = Menu::new(title, items).or_typed(intro, "", "Open", Box::new(add));
    menu.stands_alone = store.ports.is_empty();
    Ok(Box::new(menu))
}
