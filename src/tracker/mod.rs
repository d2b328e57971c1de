//! MPPT algorithms for the fake device. To add one, write a file with a `configure` function
//! and list it in `settings.rs`.

mod climber;
mod dial;
mod dp_perturb_observe;
mod external;
mod extremum_seeking;
mod fixed_voltage;
mod fractional_voc;
mod global_scan;
mod hardware;
mod incremental_conductance;
mod interface;
mod keys;
mod particle_swarm;
mod perturb_observe;
mod settings;
#[cfg(test)]
mod tests;
mod variable_step;

#[cfg(feature = "python")]
pub use external::{Callee, WORDS, setpoint_of};
pub use external::{Function, host_plugin_if_asked};
pub use interface::{
    MOST_LOGGED, Measurement, PowerStage, Setpoint, SetpointKind, Start, Tracker, TrackerFault,
};
pub use settings::{TrackerContext, TrackerSettings};
