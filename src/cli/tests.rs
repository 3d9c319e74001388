//! Keeps the examples in the help texts and the manual true to the argument parser.

use std::path::Path;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use super::commands::Cli;

/// The arguments of a shell command that starts with `probetop`, up to any pipe, redirection or comment.
fn arguments(command: &str) -> Option<Vec<&str>> {
    let parts = command.split(['\'', '"']).enumerate();
    let words = parts.flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
    let words = words.skip_while(|word| ["$", "nohup", "sudo"].contains(word));
    let ends = |word: &&str| word.starts_with(['|', '>', '&', '#', ';']) || ["<", "2>", "\\|"].contains(word);
    Some(words.take_while(|word| !ends(word)).collect::<Vec<_>>()).filter(|words| words.first() == Some(&"probetop"))
}

/// `in_full` is for a line to be typed. Running text may name a command without the arguments that it needs.
fn check(place: &str, command: &str, in_full: bool) -> bool {
    let Some(words) = arguments(command) else { return false };
    match Cli::try_parse_from(words) {
        Ok(cli) => assert!(cli.command.is_none() || !cli.monitor.is_used(), "{place}: {command}"),
        Err(error) => match error.kind() {
            ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => {}
            ErrorKind::MissingRequiredArgument | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand if !in_full => {}
            _ => panic!("{place}: {command}\n{error}"),
        },
    }
    true
}

fn check_help(command: &clap::Command) {
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples = help.lines().filter(|line| check(command.get_name(), line, true)).count();
    assert!(examples > 0, "the help of {} has no example", command.get_name());
    command.get_subcommands().for_each(check_help);
}

#[test]
fn every_help_has_examples_that_parse() {
    Cli::command().debug_assert();
    check_help(&Cli::command());
}

#[test]
fn every_example_in_the_manual_parses() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.chain([root.join("README.md")]);
    let mut examples = 0;
    for page in pages.filter(|page| page.exists() && page.extension().is_some_and(|it| it == "md")) {
        let (text, place) = (std::fs::read_to_string(&page).unwrap().replace("\\\n", ""), page.display().to_string());
        for (at, part) in text.split("```").enumerate() {
            examples += match at % 2 {
                1 => part.lines().filter(|line| check(&place, line, true)).count(),
                _ => part.split('`').skip(1).step_by(2).filter(|code| check(&place, code, false)).count(),
            };
        }
    }
    assert!(examples > 5, "only {examples} examples were found");
}
