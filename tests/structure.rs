//! Checks the structure of `src`: what imports what, and where platform and protocol code may be.
#![cfg(test)]

use std::collections::{BTreeMap, BTreeSet};

/// The top-level modules. Each may import only those before it.
const LAYERS: &str = "text time document model framing profile bus drivers import platform link files sim recording service outputs ui cli fuzz";

/// From each file, such as `src/cli/mod.rs`, to its tokens. Comments and test code are left out.
fn sources(path: &str) -> BTreeMap<String, Vec<String>> {
    match std::fs::read_dir(path) {
        _ if ["/tests", "/tests.rs", "/testing.rs"].iter().any(|name| path.ends_with(name)) => BTreeMap::new(),
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path().to_str().unwrap())).collect(),
        _ if path.ends_with(".rs") => [(path.into(), tokens(std::fs::read_to_string(path).unwrap()))].into(),
        _ => BTreeMap::new(),
    }
}

fn tokens(mut text: String) -> Vec<String> {
    let is_code = |token: &String| !["//", "/*", "pub(in ", "#[cfg(test)]"].iter().any(|it| token.starts_with(it));
    let next = || (!text.is_empty()).then(|| text.drain(..token_length(&text)).collect::<String>());
    std::iter::from_fn(next).filter(|token| !token.trim().is_empty()).filter(is_code).collect()
}

/// A comment, a literal, a `pub(in ..)` and a whole inline test module each count as one token.
fn token_length(text: &str) -> usize {
    let until = |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
    let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    let hashes = text[word..].bytes().take_while(|&byte| byte == b'#').count();
    let is_raw_string = matches!(&text[..word], "r" | "br") && text[word + hashes..].starts_with('"');
    let opens_module = |line: &str| line.split(' ').any(|word| word == "mod") && line.ends_with('{');
    let is_escaped = |at: usize| (at - text[..at].trim_end_matches('\\').len()) % 2 == 1;
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        _ if text.starts_with("#[cfg(test)]\n") && text.lines().nth(1).is_some_and(opens_module) => until(0, "\n}\n"),
        _ if text.starts_with("pub(in ") => until(0, ")"),
        _ if is_raw_string => until(word + hashes + 1, &format!("\"{}", "#".repeat(hashes))),
        ['/', second @ ('/' | '*'), ..] => until(2, if second == '/' { "\n" } else { "*/" }),
        ['"', ..] => 1 + text.match_indices('"').skip(1).find(|(at, _)| !is_escaped(*at)).unwrap().0,
        ['\'', '\\', _] => until(3, "'"),
        ['\'', _, '\''] => until(1, "'"),
        [':', ':', ..] | ['-', '>', ..] => 2,
        _ => word.max(text.ceil_char_boundary(1)),
    }
}

/// Every `a::b` in a file, with `a::{b, c}` expanded to `a::b` and `a::c`.
fn paths(tokens: &[String]) -> Vec<Vec<&str>> {
    let (mut paths, mut path, mut prefixes) = (vec![], vec![], vec![]);
    for [before, token, after] in tokens.array_windows() {
        match token.as_str() {
            "{" if before == "::" => prefixes.push(path.clone()),
            "}" => drop(prefixes.pop()),
            "::" => continue,
            name if before == "::" => path.push(name),
            name => path = [prefixes.last().cloned().unwrap_or_default(), vec![name]].concat(),
        }
        let is_last_name = token.starts_with(|c: char| c.is_alphabetic() || c == '*') && after != "::";
        paths.extend((is_last_name && path.len() > 1 && token != "as" && before != "as").then(|| path.clone()));
    }
    paths
}

/// Each pair of files of which the first imports the second.
fn imports() -> BTreeSet<(String, String)> {
    let (sources, mut imports) = (sources("src"), BTreeSet::new());
    let module_of = |file: &str| file.replace("/mod.rs", "").replace("/lib.rs", "").replace(".rs", "");
    let files: BTreeMap<_, _> = sources.keys().map(|file| (module_of(file), file)).collect();
    for (file, tokens) in &sources {
        let mut in_scope = BTreeMap::from([("crate", "src".to_string())]);
        for path in paths(tokens) {
            let mut module = module_of(file);
            for (index, &name) in path.iter().enumerate() {
                module = match (name, format!("{module}/{name}")) {
                    ("self", _) => module,
                    ("super", _) => module.rsplit_once('/').unwrap().0.into(),
                    (_, child) if files.contains_key(&child) => child,
                    _ if index == 0 && in_scope.contains_key(name) => in_scope[name].clone(),
                    _ => break,
                };
                if path[index + 1..].iter().all(|rest| *rest == "self") {
                    in_scope.insert(name, module.clone());
                }
            }
            imports.extend((files[&module] != file).then(|| (file.clone(), files[&module].clone())));
        }
    }
    imports
}

/// Each group of nodes that can all reach each other, by Warshall's algorithm.
fn rings(edges: &BTreeSet<(String, String)>) -> BTreeSet<Vec<&String>> {
    let nodes: BTreeSet<_> = edges.iter().map(|(from, _)| from).collect();
    let mut reaches: BTreeSet<_> = edges.iter().map(|(from, to)| (from, to)).collect();
    for &via in &nodes {
        let targets: Vec<_> = reaches.iter().filter(|it| it.0 == via).map(|it| it.1).collect();
        let origins: Vec<_> = reaches.iter().filter(|it| it.1 == via).map(|it| it.0).collect();
        reaches.extend(origins.iter().flat_map(|&from| targets.iter().map(move |&to| (from, to))));
    }
    let ring = |a| nodes.iter().copied().filter(|b| reaches.contains(&(a, b)) && reaches.contains(&(b, a))).collect();
    nodes.iter().copied().map(ring).filter(|ring: &Vec<_>| ring.len() > 1).collect()
}

fn top_module(file: &str) -> String {
    file.split(['/', '.']).nth(1).unwrap().into()
}

/// Fails if more than `limit` files in `folder`, other than those in `except`, have tokens that match.
fn assert_at_most(limit: usize, folder: &str, except: &[&str], matches: impl Fn(&[String]) -> bool) {
    let mut files = sources(folder);
    files.retain(|file, tokens| !except.iter().any(|it| file.starts_with(it)) && matches(tokens));
    assert!(files.len() <= limit, "at most {limit} files are allowed, but there are {:#?}", files.keys());
}

fn mentions(words: &[&str]) -> impl Fn(&[String]) -> bool {
    move |tokens| tokens.iter().any(|token| words.iter().any(|word| token.to_lowercase().contains(word)))
}

#[test]
fn no_imports_form_a_ring() {
    let files = imports();
    let modules = files.iter().map(|(from, to)| (top_module(from), top_module(to))).collect();
    let rings = [rings(&files), rings(&modules)];
    assert!(rings.iter().all(BTreeSet::is_empty), "these files, then modules, import each other: {rings:#?}");
}

#[test]
fn each_module_imports_only_the_layers_before_it() {
    let layer = |name: &str| LAYERS.split(' ').chain(["lib"]).position(|layer| layer == name);
    let is_allowed = |from: &str, to: &str| from == to || layer(from).zip(layer(to)).is_some_and(|(a, b)| a > b);
    let wrong = imports().into_iter().filter(|(from, to)| !is_allowed(&top_module(from), &top_module(to)));
    let wrong: BTreeSet<_> = wrong.map(|(from, to)| format!("{from} imports {}", top_module(&to))).collect();
    assert!(wrong.is_empty(), "these go against LAYERS, or involve a module that is not in it: {wrong:#?}");
}

#[test]
fn only_platform_has_unix_calls_or_unsafe_code() {
    let is_unix = |pair: &[&str]| matches!(pair, ["os", "unix" | "fd"] | ["io" | "signal", "unix"]);
    let has_path = |tokens: &[String]| paths(tokens).iter().any(|path| path.windows(2).any(is_unix));
    let is_keyword = |token: &String| ["rustix", "libc", "unsafe"].contains(&token.as_str());
    assert_at_most(0, "src", &["src/platform/"], |tokens| has_path(tokens) || tokens.iter().any(is_keyword));
}

#[test]
fn the_bus_names_no_protocol() {
    assert_at_most(0, "src/bus", &[], mentions(&["modbus", "id2hp"]));
}

#[test]
fn few_files_outside_a_driver_name_its_protocol() {
    assert_at_most(3, "src", &["src/drivers/id2hp/"], mentions(&["id2hp"]));
    assert_at_most(12, "src", &["src/drivers/modbus/", "src/import/"], mentions(&["modbus"]));
}

#[test]
fn no_function_returns_text_as_its_error() {
    assert_at_most(0, "src", &[], |tokens| (0..tokens.len()).any(|at| returns_text_error(tokens, at)));
}

/// Whether `Result<_, String>` or `Result<_, &str>` starts at this token, in a return type or a type alias.
fn returns_text_error(tokens: &[String], at: usize) -> bool {
    let context = tokens[..at].iter().rfind(|token| ["->", "type", "{", "}", ";", ":"].contains(&token.as_str()));
    let nesting = |token: &String| i32::from(token == "<") - i32::from(token == ">");
    let is_closed = |end: &usize| tokens[at..=*end].iter().map(nesting).sum::<i32>() == 0;
    let arguments = || tokens[at..(at + 1..).find(is_closed).unwrap()].concat();
    let is_text = |(_, error): (_, &str)| error == "String" || (error.starts_with('&') && error.ends_with("str"));
    let is_returned = tokens[at] == "Result" && context.is_some_and(|token| token == "->" || token == "type");
    is_returned && arguments().trim_end_matches(',').rsplit_once(',').is_some_and(is_text)
}
