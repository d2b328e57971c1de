//! Steers the simulated device from another thread, in place of an operator's hands.

use std::sync::{Arc, OnceLock};

use rtrb::{Consumer, Producer, RingBuffer};

use super::tracker_log::TrackerLog;
use crate::environment::RigCommand;
use crate::error::{Error, Result};
use crate::tracker::TrackerFault;

/// The outside end.
pub struct Remote {
    orders: Producer<RigCommand>,
    tracker_fault: Arc<OnceLock<TrackerFault>>,
    /// The time between the tracker's steps, s.
    pub tracker_period: f64,
    /// What the first input's tracker logs, if it does.
    pub log: Option<TrackerLog>,
    /// False where only the tracker is pvhil's, and the device is real.
    pub takes_orders: bool,
    /// The first voltage that a tracker asked for above the MPPT window, and the window's top, V.
    pub(super) beyond_window: Arc<OnceLock<(f64, f64)>>,
}

/// The device's end.
pub struct Receiver {
    pub orders: Consumer<RigCommand>,
    pub tracker_fault: Arc<OnceLock<TrackerFault>>,
}

impl Remote {
    pub(super) fn new() -> (Self, Receiver) {
        let (orders, received) = RingBuffer::new(64);
        let tracker_fault = Arc::new(OnceLock::new());
        (
            Self {
                orders,
                tracker_fault: tracker_fault.clone(),
                tracker_period: f64::INFINITY,
                log: None,
                takes_orders: true,
                beyond_window: Arc::default(),
            },
            Receiver { orders: received, tracker_fault },
        )
    }

    /// The fake carries it out within a millisecond of its own time.
    pub fn order(&mut self, order: RigCommand) -> Result<()> {
        self.orders.push(order).map_err(|_| Error::broken("the simulated rig takes no more orders"))
    }

    /// What the device could not do as `tracker` asked.
    pub fn warning(&self, tracker: &str) -> Option<String> {
        self.beyond_window.get().map(|(asked, top)| {
            format!(
                "{tracker} asked for {} V, above the MPPT window, and was held at {} V; to read \
                 the open-circuit voltage it must ask for open circuit",
                *asked as f32, *top as f32,
            )
        })
    }

    /// Why the device's tracker gave up, if it has.
    pub fn tracker_fault(&self) -> Option<TrackerFault> {
        self.tracker_fault.get().copied()
    }
}
