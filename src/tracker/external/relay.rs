//! Talks to a tracker process from another thread, so that the real-time thread never waits.

use std::io;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer, RingBuffer};

use super::protocol::{Answer, Question};
use crate::tracker::TrackerFault;

/// Waking the thread would be a system call in the tick, so it looks for questions this often.
const POLL_INTERVAL: Duration = Duration::from_micros(500);
/// How long the end of a run waits for a function that is still being called.
const LAST_CALL: Duration = Duration::from_secs(1);

/// `None` while the answer is still to come.
type Reply = Result<Option<Answer>, TrackerFault>;

pub struct Relay {
    /// None once the run is over, which ends the thread.
    questions: Option<Producer<Question>>,
    answers: Consumer<Result<Answer, TrackerFault>>,
    waiting: bool,
    /// When the open question was asked, s.
    asked: f64,
    /// How long an answer may take, s, where `ask` has no such limit of its own.
    pub timeout: Option<f64>,
    thread: Option<JoinHandle<()>>,
}

impl Relay {
    /// `ask` is also given a way to find out that the run is over.
    pub fn spawn(
        mut ask: impl FnMut(Question, &dyn Fn() -> bool) -> Result<Answer, TrackerFault>
        + Send
        + 'static,
    ) -> io::Result<Self> {
        let (questions, mut inbox) = RingBuffer::new(1);
        let (mut outbox, answers) = RingBuffer::new(1);
        let relay = move || {
            while !inbox.is_abandoned() {
                match inbox.pop() {
                    // One question is open at a time, so there is room for its answer.
                    Ok(question) => _ = outbox.push(ask(question, &|| inbox.is_abandoned())),
                    Err(_) => thread::sleep(POLL_INTERVAL),
                }
            }
        };
        // Python expects a stack as large as its own threads have.
        let thread = thread::Builder::new()
            .name("tracker".into())
            .stack_size(if cfg!(feature = "python") { 8 << 20 } else { 256 << 10 });
        let (questions, thread) = (Some(questions), Some(thread.spawn(relay)?));
        Ok(Self { questions, answers, waiting: false, asked: 0.0, timeout: None, thread })
    }

    pub fn ask(&mut self, question: Question) -> Reply {
        if self.waiting {
            let waited = question.measured.t - self.asked;
            return match self.poll()? {
                None if self.timeout.is_some_and(|timeout| waited > timeout) => {
                    Err(TrackerFault("hung: it gave no answer within tracker.timeout"))
                }
                answer => Ok(answer),
            };
        }
        self.asked = question.measured.t;
        self.waiting = self.questions.as_mut().is_some_and(|ring| ring.push(question).is_ok());
        Ok(None)
    }

    pub fn poll(&mut self) -> Reply {
        let Ok(answer) = self.answers.pop() else { return Ok(None) };
        self.waiting = false;
        answer.map(Some)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.questions = None;
        let began = Instant::now();
        match self.thread.take() {
            // A call that never returns cannot be ended, so its thread is left behind.
            Some(thread) if self.timeout.is_some() => {
                while !thread.is_finished() && began.elapsed() < LAST_CALL {
                    thread::sleep(POLL_INTERVAL);
                }
            }
            thread => _ = thread.map(JoinHandle::join),
        }
    }
}
