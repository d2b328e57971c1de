//! One tracker process: a line out, a line back, and never a wait without a limit.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::protocol::{Answer, Protocol, Question, TrackerError, shortened, tracker_error};
use crate::rt::Stop;
use crate::tracker::{Measurement, Setpoint, TrackerFault};

const LONGEST_LINE: usize = 4096;
/// How long a tracker may take to save its logs and leave after its input ends.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

/// A wait looks this often whether it should give up.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Child {
    process: process::Child,
    input: Option<ChildStdin>,
    output: ChildStdout,
    timeout: Duration,
    buffer: Box<[u8; LONGEST_LINE]>,
    /// It has failed or been given up, and is asked nothing more.
    failed: bool,
    /// A tracker is not waited for after this is requested.
    stop: Stop,
    /// Keeps alive the thread whose end kills the process.
    _parent: mpsc::Sender<()>,
}

impl Child {
    pub fn spawn(mut command: Command, timeout: Duration, stop: Stop) -> io::Result<Self> {
        // In a group of its own it does not hear Ctrl-C, and so does not seem to crash then.
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).process_group(0);
        // SAFETY: prctl is a bare system call, which is safe between fork and exec.
        unsafe { command.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)) };
        let (parent, dropped) = mpsc::channel();
        let (spawned, result) = mpsc::channel();
        // The kernel sends that signal when the spawning thread ends, not its process.
        thread::Builder::new().name("tracker-parent".into()).stack_size(128 << 10).spawn(
            move || {
                let _ = spawned.send(command.spawn());
                let _ = dropped.recv();
            },
        )?;
        let mut process = result.recv().map_err(io::Error::other)??;
        let (input, output) =
            process.stdin.take().zip(process.stdout.take()).ok_or(ErrorKind::BrokenPipe)?;
        fcntl(&input, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        Ok(Self {
            process,
            input: Some(input),
            output,
            timeout,
            buffer: Box::new([0; LONGEST_LINE]),
            failed: false,
            stop,
            _parent: parent,
        })
    }

    /// Waits for the answer to `question`. Once the run is asked to stop, or `is_over` says so, a
    /// tracker that keeps it waiting is given up and changes nothing more.
    pub fn ask(
        &mut self,
        protocol: &Protocol,
        question: Question,
        is_over: impl Fn() -> bool,
    ) -> Result<Answer, TrackerFault> {
        let Measurement { t, v, i, .. } = question.measured;
        let line = if self.failed {
            Ok(None)
        } else {
            self.exchange(&protocol.question(question), is_over)
        };
        let answer = line.and_then(|line| line.map(|line| protocol.answer(&line)).transpose());
        self.failed = !matches!(answer, Ok(Some(_)));
        answer.map(|answer| answer.unwrap_or(Setpoint::Unchanged.into())).map_err(
            |TrackerError { cause, hint }| {
                let message =
                    format!("{cause} at t = {t:.3} s (v = {v:.3} V, i = {i:.4} A)\n  hint: {hint}");
                // A fault is `Copy`, to cross rings. It ends the run, so little is ever leaked.
                TrackerFault(message.leak())
            },
        )
    }

    fn exchange(
        &mut self,
        question: &str,
        is_over: impl Fn() -> bool,
    ) -> Result<Option<String>, TrackerError> {
        match self.input.as_mut().map(|input| input.write_all(question.as_bytes())) {
            Some(Ok(())) => self.line(is_over),
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {
                Err(tracker_error("does not read its input", "read a line before each answer"))
            }
            _ => Err(self.exit_reason()),
        }
    }

    /// The next line of its output, trimmed; `None` if the wait was given up.
    pub fn line(&mut self, is_over: impl Fn() -> bool) -> Result<Option<String>, TrackerError> {
        let (asked, mut filled) = (Instant::now(), 0);
        while filled < LONGEST_LINE && !self.buffer[..filled].contains(&b'\n') {
            let left = self.timeout.saturating_sub(asked.elapsed());
            let wait = PollTimeout::try_from(left.min(POLL_INTERVAL)).unwrap_or(PollTimeout::MAX);
            match poll(&mut [PollFd::new(self.output.as_fd(), PollFlags::POLLIN)], wait) {
                Ok(0) if is_over() || self.stop.is_requested() => {
                    return Ok(None);
                }
                Ok(0) if left > POLL_INTERVAL => {}
                Ok(0) => {
                    return Err(tracker_error(
                        format!("hung: it gave no answer in {} s", self.timeout.as_secs_f64()),
                        "look for an endless loop or output that is not flushed; if it is only \
                         slow, raise tracker.timeout",
                    ));
                }
                Ok(_) => match self.output.read(&mut self.buffer[filled..]) {
                    Ok(0) | Err(_) => return Err(self.exit_reason()),
                    Ok(count) => filled += count,
                },
                Err(nix::Error::EINTR) => {}
                Err(_) => return Err(self.exit_reason()),
            }
        }
        let text = String::from_utf8_lossy(&self.buffer[..filled]);
        if text.trim_end().contains('\n') || filled == LONGEST_LINE {
            return Err(tracker_error(
                format!("answered more than one short line: {:?}", shortened(&text)),
                "print one number for each line of input, and anything else to stderr",
            ));
        }
        Ok(Some(text.trim().to_owned()))
    }

    /// Why the pipes have closed.
    fn exit_reason(&mut self) -> TrackerError {
        let status = self.wait_briefly();
        let signal = status.and_then(|status| Signal::try_from(status.signal()?).ok());
        match (signal, status.and_then(|status| status.code())) {
            (Some(signal), _) => tracker_error(
                format!("crashed with {signal}"),
                "look for a bad pointer, an overflow or a failed assertion in it",
            ),
            (_, Some(code)) => tracker_error(
                format!("exited with status {code}"),
                "read its own message above; it must answer until its input ends",
            ),
            _ => tracker_error("closed its input or output", "keep both open until its input ends"),
        }
    }

    fn wait_briefly(&mut self) -> Option<ExitStatus> {
        let began = Instant::now();
        loop {
            match self.process.try_wait() {
                Ok(None) if began.elapsed() < EXIT_TIMEOUT => {
                    thread::sleep(Duration::from_millis(1))
                }
                ended => return ended.ok().flatten(),
            }
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.input = None;
        let ended =
            if self.failed { self.process.try_wait().ok().flatten() } else { self.wait_briefly() };
        if ended.is_none() {
            // Not yet reaped, so the id is still its own.
            let _ = killpg(Pid::from_raw(self.process.id().cast_signed()), Signal::SIGKILL);
            let _ = self.process.kill();
            let _ = self.process.wait();
        }
    }
}
