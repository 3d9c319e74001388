//! `status`, `stop` and `mark`: what can be asked of a running bench without a screen.

use std::io::{self, Write};

use super::args::Printing;
use super::messages::{CommandError, CommandResult, failed, print_error, say, usage};
use super::output::{Format, Rows, cells};
use crate::outputs::format::padded;
use crate::service::remote::{self, RemoteError};
use crate::service::socket::ConnectionError;
use crate::service::socket::protocol::{Answer, DeviceStatus, Request, Status};
use crate::text::{counted, grouped, printable};
use crate::time::{Time, local, millis};

const LONGEST_MARKER: usize = 1000;

#[derive(clap::Args)]
pub struct StatusArguments {
    /// Only this bench
    name: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

#[derive(clap::Args)]
pub struct Stop {
    /// The bench. It may be left out while only one runs
    name: Option<String>,
}

#[derive(clap::Args)]
pub struct Mark {
    /// The marker's text
    text: String,
    /// The bench. It may be left out while only one runs
    #[arg(long)]
    name: Option<String>,
}

pub fn refusal(error: RemoteError) -> CommandError {
    if matches!(error, RemoteError::Several(_)) { usage(error) } else { failed(error) }
}

pub fn stop(args: Stop) -> CommandResult {
    let name = remote::choose(args.name.as_deref()).map_err(refusal)?;
    let (Answer::Stopped { recording, has_failed }, mut connection) =
        remote::ask(&name, &Request::Stop).map_err(failed)?
    else {
        return Err(failed(remote::unexpected(&name)));
    };
    // The connection closes when the process has ended.
    let _ = connection.receive::<()>(Some(millis(5000)));
    say(format!("Stopped {}.", remote::title(&name)));
    match recording {
        Some(why) if has_failed => Err(failed(why)),
        summary => {
            summary.into_iter().for_each(say);
            Ok(())
        }
    }
}

pub fn mark(args: Mark) -> CommandResult {
    if !(1..=LONGEST_MARKER).contains(&args.text.trim().chars().count()) {
        return Err(usage(format!("a marker's text has 1 to {LONGEST_MARKER} characters")));
    }
    let name = remote::choose(args.name.as_deref()).map_err(refusal)?;
    if let (Answer::Marked { is_recording: false }, _) =
        remote::ask(&name, &Request::Mark(args.text)).map_err(failed)?
    {
        say(format!("The marker is only in the event list, since {} is not recording.", remote::title(&name)));
    }
    Ok(())
}

pub fn status(args: StatusArguments) -> CommandResult {
    let names = match args.name {
        Some(name) => vec![remote::choose(Some(&name)).map_err(refusal)?],
        None => remote::names().map_err(failed)?,
    };
    let (mut benches, mut result) = (vec![], Ok(()));
    for name in &names {
        match remote::ask(name, &Request::Status) {
            Ok((Answer::Status(status), connection)) => benches.push(Status { pid: connection.peer_pid(), ..status }),
            Ok(_) | Err(RemoteError::Connection(_, ConnectionError::Closed)) => {}
            Err(error) => {
                print_error(&error.to_string());
                result = Err(CommandError::AlreadyReported);
            }
        }
    }
    if names.is_empty() {
        say("No bench is running.");
    }
    let out = &mut io::stdout();
    match args.printing.format {
        Format::Table => {
            benches.iter().flat_map(describe).try_for_each(|line| writeln!(out, "{}", printable(&line)))?
        }
        Format::Jsonl => benches.iter().try_for_each(|it| writeln!(out, "{}", serde_json::to_string(it)?))?,
        format => {
            let row = |(it, of): (&Status, &DeviceStatus)| {
                cells((&it.name, it.pid, &it.since, &it.recording, &of.device, &of.port, &of.state))
            };
            let rows = benches.iter().flat_map(|it| it.devices.iter().map(move |device| (it, device))).map(row);
            Rows::print_all(format, &["name", "pid", "since", "recording", "device", "port", "state"], rows)?
        }
    }
    result
}

fn describe(status: &Status) -> Vec<String> {
    let Status { name, pid, kind, viewers, .. } = status;
    let since = status.since.parse::<jiff::Timestamp>().map_or(0, |since| since.as_nanosecond() as u64);
    let viewers = if *viewers > 0 { format!(", {}", counted(*viewers, "viewer")) } else { String::new() };
    let pid = pid.map(|pid| format!(", pid {pid}")).unwrap_or_default();
    let head = format!("{name}: {kind}{pid}, since {}{viewers}", local(Time(since)).strftime("%F %T"));
    let mut rows: Vec<(String, String)> = vec![];
    for DeviceStatus { device, port, state, label, problem, alarms } in &status.devices {
        let notes = label.iter().chain(problem).cloned().chain(alarms.iter().map(|alarm| format!("ALARM {alarm}")));
        rows.push((
            device.clone(),
            [format!("{state:7}  {port}")].into_iter().chain(notes).collect::<Vec<_>>().join("  "),
        ));
    }
    rows.extend(
        status.recording.iter().chain(&status.recording_failure).map(|text| ("recording".into(), text.clone())),
    );
    rows.extend(status.outputs.clone());
    let dropped = status.dropped.iter().filter(|(_, count)| **count > 0);
    rows.extend(dropped.map(|(output, count)| ("dropped".into(), format!("{} by {output}", grouped(*count)))));
    let width = rows.iter().map(|(key, _)| key.chars().count()).max().unwrap_or_default();
    [head].into_iter().chain(rows.iter().map(|(key, text)| format!("  {}  {text}", padded(key, width)))).collect()
}
