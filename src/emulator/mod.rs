//! The tick, and the planner that feeds it curves. Start at [`Emulator::tick`].

mod control;
mod feed;
#[cfg(test)]
mod fidelity_tests;
mod fitness;
mod guard;
mod heartbeat;
mod hills;
mod input;
mod means;
mod planner;
mod plausibility;
mod scene;
mod settings;
mod stability;
mod table;
mod terminals;
#[cfg(test)]
mod tests;
mod tick;
mod trip;

pub use control::Gains;
pub use feed::{Feed, Level, Program, ProgramReceiver, ProgramSender};
pub use fitness::{check_envelope, check_rig};
pub use heartbeat::Heartbeat;
pub use planner::Planner;
pub use scene::Scene;
pub use settings::{Envelope, LimitSettings, Limits, Programming, Rig, Supply, SupplySettings};
pub use stability::check_stability;
pub use table::{Cursor, Moment, Segment};
pub use tick::Emulator;
pub use trip::Trip;
