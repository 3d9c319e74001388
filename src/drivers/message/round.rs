//! Asks a device for some of its messages, and makes sure that each answer belongs to its question.

use super::messages::Messages;
use super::spec::Purpose;
use crate::bus::{BusHandle, CheckedRound, Transaction, poll_with_retry, request_with_retry};
use crate::model::{Device, Failure, Frame, Prohibition, Request};

/// How often a round is begun again before it is given up.
const MOST_TRIES: usize = 8;

/// Each exchange with its answer, or why it has none.
pub type Answers = Vec<(usize, Result<Frame, Failure>)>;

#[derive(Clone, Copy, PartialEq)]
pub enum Retry {
    Never,
    AsPoll,
    AsJob,
}

#[derive(Clone, Copy)]
pub struct Asker<'a> {
    pub bus: &'a BusHandle,
    pub device: &'a Device,
    pub messages: Messages<'a>,
}

#[derive(Debug, thiserror::Error)]
#[error("its address does not fit the profile's requests")]
struct AddressDoesNotFit;

impl Asker<'_> {
    fn requests(self, exchange: usize) -> Result<Vec<Request>, Failure> {
        self.messages.requests(exchange, self.device.address, &[]).map_err(|_| Failure::implausible(AddressDoesNotFit))
    }

    /// Takes each step of an exchange. `None` is for one whose last step has no reply.
    pub async fn run(self, exchange: usize, retry: Retry) -> Result<Option<Frame>, Failure> {
        let (bus, mut answer) = (self.bus, None);
        for request in self.requests(exchange)? {
            let transaction = Transaction::of(self.device, request);
            answer = match retry {
                _ if !transaction.request.expects_reply() => bus.send(&transaction).await?,
                Retry::Never => Some(bus.request(&transaction).await?),
                Retry::AsPoll => Some(poll_with_retry(bus, self.device, &transaction, false).await?),
                Retry::AsJob => Some(request_with_retry(bus, &transaction).await?),
            };
        }
        Ok(answer)
    }

    /// Sends the `once` messages that give no value, unless that has been done. Says whether there were any.
    pub async fn start(self, may_write: bool, retry: Retry) -> Result<bool, Failure> {
        let (spec, mut has_sent) = (self.messages.spec, false);
        if self.bus.is_started(self.device) {
            return Ok(false);
        }
        for (id, exchange) in spec.exchanges.iter().enumerate().filter(|(_, it)| it.purpose == Purpose::Once) {
            if spec.fields_of(id).next().is_some() || (!may_write && exchange.replies().is_empty()) {
                continue;
            }
            let (name, what) = (self.device.name(), &exchange.name);
            match self.run(id, retry).await {
                Ok(_) => has_sent = true,
                Err(Failure::Forbidden(Prohibition::Listening)) => {}
                Err(Failure::Forbidden(why)) => self.bus.warn(format!("{name}: {what} was not sent: {why}")),
                Err(failure) if failure.is_refusal() => self.bus.warn(format!("{name}: {what} was {failure}")),
                Err(failure) => return Err(failure),
            }
        }
        self.bus.set_started(self.device, true);
        Ok(has_sent)
    }

    /// Fails if the device seems to be gone, unless it `is_there` for certain. Those that are `doubtful` get one try each.
    pub async fn round(
        self,
        exchanges: &[usize],
        doubtful: &[usize],
        retry: Retry,
        mut is_there: bool,
    ) -> Result<Answers, Failure> {
        let Some(like) = exchanges.first().map(|&id| self.requests(id)).transpose()?.and_then(|mut all| all.pop())
        else {
            return Ok(vec![]);
        };
        let (like, mut failures) = (Transaction::of(self.device, like), Answers::new());
        'tries: for _ in 0..MOST_TRIES {
            let (mut checks, mut answers) = (CheckedRound::begin(self.bus, &like), Answers::new());
            for &id in exchanges {
                if failures.iter().any(|(failed, _)| *failed == id) {
                    continue;
                }
                // A second silent exchange settles that the device is gone, and need not take long.
                let is_hopeless = doubtful.contains(&id) || (!is_there && !failures.is_empty());
                let ask = async |retry| self.run(id, retry).await?.ok_or(Failure::Silent);
                let mut answer = ask(if is_hopeless { Retry::Never } else { retry }).await;
                let last_step = (id, self.messages.spec.exchanges[id].steps.len() - 1);
                let is_ambiguous = match &answer {
                    Ok(frame) => self.messages.is_ambiguous(last_step, &frame.bytes),
                    Err(failure) if failure.is_refusal() => true,
                    Err(failure) if failure.is_fatal() => return Err(failure.clone()),
                    Err(failure) => {
                        // A line that matches nothing shows that something is there, and other messages may match.
                        let has_failed_twice = failure.is_absence()
                            && failures.iter().any(|it| it.1.as_ref().is_err_and(Failure::is_absence));
                        failures.push((id, answer));
                        if !is_there && has_failed_twice {
                            break;
                        }
                        continue;
                    }
                };
                is_there = true;
                if is_ambiguous && !checks.check(&mut answer, async || ask(retry).await).await? {
                    continue 'tries;
                }
                answers.push((id, answer));
            }
            if answers.is_empty() {
                return failures.swap_remove(0).1.map(|_| vec![]);
            } else if checks.end().await? {
                answers.append(&mut failures);
                return Ok(answers);
            }
        }
        Err(Failure::Shifted)
    }
}
