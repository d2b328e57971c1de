//! Models of what a bench may simulate: supply, converter, tracker, inverter and grid.
//!
//! Each is a part with a state and a step in time. None knows what it is wired to.

mod ac;
mod adc;
mod circuit;
mod converter;
mod device;
mod direct;
mod effects;
mod inverter;
mod lab_supply;
mod mppt;
mod notch;
mod remote;
mod settings;
mod stage;
mod supply;
mod tracker_log;

pub use ac::AcSensors;
pub use adc::{Adc, Noise, TOP};
pub use circuit::{Circuit, Step};
pub use device::{DeviceParts, dc_sensor};
pub use direct::{DirectStep, InputState, Sink, Tangent};
pub use effects::Effects;
pub use inverter::{Input, Inverter};
pub use lab_supply::{LabSupply, SupplyInputs};
pub use mppt::{Mppt, Sensors};
pub use remote::Remote;
pub use settings::{FakeSettings, FaultKind, SourceKind};
pub use stage::{Integrals, Stage};
pub use supply::{Supply, SupplyModel};
pub use tracker_log::TrackerLog;
