//! Asks before a change that needs it.

use std::io::{self, IsTerminal, Write};

use crate::bus::job::plan::{Consent, WORD};
use crate::cli::session::LOOK_EVERY;
use crate::cli::{Done, usage};
use crate::platform::signals;

pub fn ask(consent: Consent) -> Done {
    let (prompt, answers) = match consent {
        Consent::Implied => return Ok(()),
        Consent::Yes => ("Go ahead? [y/N] ".into(), ["y", "yes"]),
        Consent::Word => (format!("Type {WORD} to go ahead: "), [WORD; 2]),
    };
    if !io::stdin().is_terminal() {
        return Err(usage("this needs confirming, and there is no terminal to ask on. Add --yes. Nothing was written"));
    }
    write!(io::stderr(), "{prompt}").map_err(|_| usage("this needs confirming. Add --yes. Nothing was written"))?;
    // On a thread, since a read does not end for a signal.
    let answer = std::thread::Builder::new().spawn(|| io::stdin().lines().next().and_then(Result::ok))?;
    while !answer.is_finished() && !signals::ended() {
        std::thread::park_timeout(LOOK_EVERY);
    }
    let answer = if signals::ended() { None } else { answer.join().ok().flatten() };
    if answer.is_some_and(|answer| answers.contains(&answer.trim().to_lowercase().as_str())) {
        Ok(())
    } else {
        Err(usage("not confirmed. Nothing was written"))
    }
}
