//! `profile list`.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use super::messages::{CommandResult, failed, say};
use super::output::{Format, Rows, cells};
use crate::files::profiles::Profiles;
use crate::model::{Origin, Profile};
use crate::text::{counted, printable};

const WIDTH: usize = 100;

fn origin(profile: &Profile) -> String {
    match &profile.origin {
        Origin::BuiltIn => "built in".into(),
        Origin::File(path) => path.clone(),
        Origin::Replacement(path) => format!("{path}, in place of the built-in one"),
    }
}

fn is_about(profile: &Profile, word: &str) -> bool {
    let fields = profile.fields.iter().filter(|field| !field.hidden).flat_map(|field| [&field.name, &field.label]);
    let mut texts = [&profile.name, &profile.title].into_iter().chain(&profile.keywords).chain(fields);
    let plain = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    texts.any(|text| plain(text).contains(&plain(word)))
}

pub fn run(profiles: &Profiles, words: &[String], format: Format) -> CommandResult {
    profiles.broken().for_each(|error| say(format!("Broken: {error}")));
    let mut found: Vec<&Arc<Profile>> =
        profiles.iter().filter(|it| words.iter().all(|word| is_about(it, word))).collect();
    found.sort_by_key(|profile| &profile.name);
    if found.is_empty() {
        return Err(failed(format!(
            "no profile mentions '{}'. To see them all: probetop profile list",
            words.join(" ")
        )));
    } else if format == Format::Table && !words.is_empty() {
        return Ok(found.iter().try_for_each(|profile| describe(profile))?);
    }
    let is_brief = format == Format::Table && io::stdout().is_terminal();
    let row = |profile: &&Arc<Profile>| {
        let (assumed, basis) = (profile.assumptions(), profile.basis.map(<&str>::from));
        let assumed = match is_brief {
            true => Vec::from_iter((!assumed.is_empty()).then(|| counted(assumed.len(), "thing"))),
            false => assumed,
        };
        cells((&profile.name, profile.line.to_string(), &profile.title, origin(profile), basis, assumed))
    };
    Rows::print_all(format, &["name", "line", "title", "origin", "rests_on", "assumes"], found.iter().map(row))?;
    if is_brief {
        say("Add a word, such as a name, to see a profile's sources and what it assumes.");
    }
    Ok(())
}

fn describe(profile: &Profile) -> io::Result<()> {
    let out = &mut io::stdout().lock();
    writeln!(out, "{}  {}  ({}, {})", profile.name, profile.title, profile.line, printable(&origin(profile)))?;
    let basis = profile.basis.map(|basis| basis.text().to_string());
    for (heading, items) in
        [("Rests on", Vec::from_iter(basis)), ("Sources", profile.sources.clone()), ("Assumes", profile.assumptions())]
    {
        for (index, item) in items.iter().enumerate() {
            let first = format!("  {:10}", if index == 0 { heading } else { "" });
            let options = textwrap::Options::new(WIDTH).initial_indent(&first).subsequent_indent("              ");
            writeln!(out, "{}", textwrap::fill(item, options))?;
        }
    }
    Ok(())
}
