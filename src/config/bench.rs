//! The checked bench: every table gathered, and its defaults filled in.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::board::{has_board, resolve_board};
use super::calibration::read_calibration;
use super::details::{AccuracySettings, ReportDetails};
use super::setpoints::resolve_setpoints;
use super::sizing::size_array;
use super::test::TestSettings;
use crate::analysis::Scoring;
use crate::calibration::Calibration;
use crate::daq::{DaqSettings, DcWiring, Offers, Sizes};
use crate::device::{DeviceSettings, Nameplate};
use crate::emulator::{Envelope, Heartbeat, LimitSettings, Limits, Rig, SupplySettings};
use crate::error::{Error, Result};
use crate::instrument::InstrumentSettings;
use crate::pv::{Array, ArrayModel, ArraySettings};
use crate::rt::{Realtime, RealtimeSettings};
use crate::sample::{Conditions, Reach};
use crate::sim::FakeSettings;
use crate::table::Source;
use crate::tracker::{Function, SetpointKind, Tracker, TrackerSettings};
use crate::weather::{Weather, WeatherSettings};

/// The version of the bench file's format.
pub const VERSION: u32 = 1;

/// The bench file's tables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    version: Option<u32>,
    pub array: ArraySettings,
    pub weather: WeatherSettings,
    pub device: DeviceSettings,
    pub supply: SupplySettings,
    pub limits: LimitSettings,
    pub realtime: RealtimeSettings,
    pub daq: DaqSettings,
    pub tracker: TrackerSettings,
    pub fake: FakeSettings,
    #[serde(skip_serializing_if = "InstrumentSettings::is_empty")]
    pub instruments: InstrumentSettings,
    #[serde(skip_serializing_if = "Scoring::is_default")]
    pub scoring: Scoring,
    pub test: TestSettings,
    pub accuracy: AccuracySettings,
    pub report: ReportDetails,
}

/// What a Rust or Python program puts in place of tables.
#[derive(Clone, Default)]
pub struct Custom {
    pub tracker: Option<Arc<dyn Fn() -> Box<dyn Tracker> + Send + Sync>>,
    pub array: Option<Arc<dyn ArrayModel>>,
    /// What `tracker.algorithm = "python"` calls.
    pub function: Option<Function>,
    /// A table in memory, which `weather.file` names.
    pub weather: Option<Source>,
    /// The bench carries on a test or a sweep, perhaps an earlier release's.
    pub resumes: bool,
}

impl Custom {
    /// As [`WeatherSettings::resolve`], and it knows the table in memory.
    pub(super) fn resolve_weather(
        &self,
        settings: &mut WeatherSettings,
        folder: &Path,
        reference: Conditions,
    ) -> Result<Weather> {
        settings.takes_first = self.resumes;
        match &self.weather {
            Some(source) if settings.file.as_deref() == Some(source.path()) => {
                settings.build(Some(source.clone()), reference)
            }
            _ => settings.resolve(folder, reference),
        }
    }
}

/// A checked bench, ready to run. [`BenchFile::check`](crate::BenchFile::check) makes one.
#[derive(Clone)]
pub struct Bench {
    /// The tables as they are used.
    pub(crate) settings: Settings,
    pub(crate) array: Array,
    pub(crate) weather: Arc<Weather>,
    /// The most that the array gives under that weather.
    pub(crate) envelope: Envelope,
    pub(crate) nameplate: Nameplate,
    pub(crate) rig: Rig,
    pub(crate) realtime: Realtime,
    pub(crate) calibration: Option<Calibration>,
    pub(crate) custom: Custom,
    /// How files were read and models made.
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Bench {
    pub(super) fn resolve(mut settings: Settings, folder: &Path, custom: Custom) -> Result<Self> {
        settings.version = Some(VERSION);
        settings.daq.resolve(folder)?;
        let may_guess = settings.daq.offers().is_simulated || has_board(&settings.daq);
        let array = match &custom.array {
            Some(model) => Array::of(model.clone()),
            None => settings.array.resolve(folder)?,
        };
        let reference = settings.array.reference();
        let weather = custom.resolve_weather(&mut settings.weather, folder, reference)?;
        array.check_own_light(weather.module_irradiance(0.0).len())?;
        let (envelope, suited) = size_array(&array, &weather, reference)?;
        let nameplate = settings.device.resolve(&suited, may_guess)?;
        let realtime = settings.realtime.resolve()?;
        let is_modelled = settings.daq.offers().models_device;
        if let Some(named) = settings.fake.described_supply().filter(|_| is_modelled) {
            settings.supply.default_to(named);
        }
        let has_relay = is_modelled && settings.fake.true_supply([0.0; 4]).1.relay > 0.0;
        let supply = settings.supply.resolve(&nameplate, may_guess)?;
        let rig = Rig {
            ripple_period: nameplate.ripple_period(),
            supply,
            limits: settings.limits.resolve(
                &nameplate,
                (&envelope, &supply),
                may_guess,
                has_relay,
            )?,
            capacitance: nameplate.input_capacitance,
            period: realtime.period(),
            is_ideal: has_board(&settings.daq) || is_modelled && settings.fake.is_ideal(),
            heartbeat: Heartbeat::new(settings.daq.heartbeat_frequency(), realtime.period())?,
        };
        let Limits { voltage, current, power, stall, .. } = rig.limits;
        settings.daq.sizes = Sizes { voltage, current, power, stall };
        settings.tracker.function = custom.function.clone();
        let mut warnings =
            settings.tracker.resolve(folder, &nameplate, custom.tracker.is_some())?;
        warnings
            .extend(settings.fake.resolve_converter(&nameplate, settings.tracker.commands_duty())?);
        resolve_board(
            &settings.daq,
            &settings.tracker,
            &mut settings.fake,
            &nameplate,
            custom.tracker.is_some(),
        )?;
        let holds_voltage = custom.tracker.is_none() && settings.tracker.fixed_voltage().is_some();
        let is_external = settings.tracker.command.is_some() || settings.tracker.library.is_some();
        settings.fake.runs_firmware = is_external && !rig.is_ideal;
        settings.fake.resolve(folder, &nameplate, holds_voltage, settings.tracker.commands())?;
        resolve_setpoints(&mut settings.daq, settings.tracker.commands(), &nameplate, &rig.limits)?;
        if custom.function.is_some() && !is_modelled && !settings.daq.has_setpoints() {
            let cause = "would never be called: the device on this DAQ has its own";
            return Err(Error::setting("tracker", cause)
                .cure("leave the tracker out, or wire a `setpoint` output in [[daq.dc]]"));
        }
        settings.instruments.resolve(nameplate.grid_voltage)?;
        settings.instruments.check_elements(nameplate.phases, nameplate.inputs)?;
        settings.scoring.check()?;
        settings.test.check()?;
        settings.accuracy.check()?;
        let calibration = match &settings.daq.calibration {
            Some(path) => read_calibration(path)?.suited(&settings.daq, &mut warnings)?,
            None => None,
        };
        let notes = [array.notes.as_slice(), &weather.notes].concat();
        warnings.extend_from_slice(&weather.warnings);
        let weather = Arc::new(weather);
        Ok(Self {
            settings,
            array,
            weather,
            envelope,
            nameplate,
            rig,
            realtime,
            calibration,
            custom,
            notes,
            warnings,
        })
    }

    /// What the bench's back end can do. Behind a controller board the device is simulated.
    pub(crate) fn offers(&self) -> Offers {
        let offers = self.settings.daq.offers();
        match self.has_board() {
            true => Offers {
                is_simulated: true,
                ac_channels_on_demand: true,
                takes_commands: true,
                ..offers
            },
            false => offers,
        }
    }

    /// Whether a controller board tracks the simulated device.
    pub(crate) fn has_board(&self) -> bool {
        has_board(&self.settings.daq)
    }

    /// Whether the bench's tracker drives a converter that is outside pvhil.
    pub(crate) fn drives_converter(&self) -> bool {
        self.settings.daq.has_setpoints() && self.offers().uses_wiring
    }

    /// Whether the samples hold the converter's output voltage and current.
    pub(crate) fn samples_output(&self) -> bool {
        let is_sensed = |dc: &DcWiring| dc.v_out.is_some() && dc.i_out.is_some();
        self.reach().is_some()
            || self.drives_converter() && self.settings.daq.dc.iter().all(is_sensed)
    }

    /// Whether the device's power stage is pvhil's own model.
    fn models_stage(&self) -> bool {
        self.offers().models_device || self.has_board()
    }

    /// Whether the simulated device holds one voltage instead of tracking.
    pub(crate) fn holds_voltage(&self) -> bool {
        (self.offers().models_device || self.drives_converter())
            && self.custom.tracker.is_none()
            && self.settings.tracker.fixed_voltage().is_some()
    }

    /// What the samples' setpoint is; `None` where the tracker is the device's own secret.
    pub(crate) fn setpoint_kind(&self) -> Option<SetpointKind> {
        (self.models_stage() || self.drives_converter()).then(|| self.settings.tracker.commands())
    }

    /// The names of the values that the simulated device's tracker logs.
    pub(crate) fn logged_names(&self) -> &[String] {
        let names = self.settings.tracker.log.as_deref();
        names.filter(|_| self.offers().models_device || self.drives_converter()).unwrap_or_default()
    }

    /// Where the simulated converter can hold its input; `None` without one. With one, the samples
    /// hold its output.
    pub(crate) fn reach(&self) -> Option<Reach> {
        let converter = self.settings.fake.converter(&self.nameplate);
        converter.filter(|_| self.models_stage()).map(|converter| converter.reach())
    }

    /// The simulated device's tracker, as a message names it.
    pub(crate) fn tracker_name(&self) -> String {
        match (&self.custom.tracker, self.settings.tracker.name()) {
            _ if self.has_board() => "a controller board".into(),
            (None, Some(name)) => format!("the tracker `{name}`"),
            _ => "the Rust program's own tracker".into(),
        }
    }

    /// The bench file with every default written out. It loads again to the same bench.
    pub(crate) fn to_toml(&self) -> Result<String> {
        let tables = toml::to_string(&self.settings)
            .map_err(|error| Error::broken(format!("the bench cannot be saved: {error}")))?;
        let custom =
            [("tracker", self.custom.tracker.is_some()), ("array", self.custom.array.is_some())];
        let replaced = custom.iter().filter(|(_, replaced)| *replaced);
        let remarks = replaced.map(|(table, _)| format!("# A Rust program replaced [{table}].\n"));
        Ok(remarks.chain([tables]).collect())
    }
}
