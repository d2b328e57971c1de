//! The usual names of quantities that both weather files and logs have.

use super::units::Unit;
use super::wanted::Wanted;

/// Words of columns that hold something other than the global irradiance.
const NOT_LIGHT: &[&str] = &[
    "direct dni bni bhi dir diffuse dhi dif diff beam reflected upwelling albedo rear back",
    "backside rearside bottom today cum sd stddev",
    "uv uva uvb infrared ir longwave lw lwd sw_out par net etr etrn toa extraterrestrial terrestrial",
    "accumulated cumulative source uncert flag qc std stdev index ratio illum",
    "temp temperature elevation altitude zenith azimuth angle aoi time power energy voltage",
    "current",
];
const IRRADIANCE_NAMES: &[&str] = &[
    "poa_global poa gti gii g_poa g_i plane_of_array in_plane tilted glob_inc g_tilt g_mod",
    "g_inclined g_tilted effective_irradiance",
    "irradiance g",
    "ghi g_h global_horiz global_horizontal glob_hor g_hor allsky_sfc_sw_dwn global irr irrad",
    "irradiation shortwave radiation solar insolation pyranometer einstrahlung globalstrahlung",
    "g_horizontal solar_radiation swd sw_in",
];
const IN_PLANE: &[&str] = &[
    "poa gti gii g_poa g_i g_tilt g_mod plane tilt tilted inclined glob_inc array modulebene effective",
];
/// Words of columns that hold a model's value or an extreme, and not what was measured.
const NOT_MEASURED: &[&str] = &[
    "clearsky clear clrsky cs max maximum peak minimum model modeled modelled expected forecast",
    "min hi high low sim simulated theoretical predicted",
];
const NOT_THE_ARRAYS: &[&str] = &[NOT_MEASURED[0], NOT_MEASURED[1], "ref reference"];
const CELL_TEMPERATURE_NAMES: &[&str] = &[
    "cell_temperature cell_temp temp_cell temperature_cell t_cell module_temperature module_temp",
    "temp_module temperature_module t_module mod_temp t_mod panel_temp panel_temperature t_panel",
    "pv_temp pv_temperature t_array t_pv t_bom modultemperatur t_m t_back",
    "back_of_module_temperature back_of_module_temp",
];
const AIR_TEMPERATURE_NAMES: &[&str] = &[
    "ambient air_temperature air_temp air_tc air_tf temp_air temperature_air t_air amb_temp t_amb",
    "temp_amb amb dry_bulb t_dry temperature_2m temp_2m t_2m ta outdoor_temp outdoor_temperature",
    "outside_temp outside_temperature temp_out umgebungstemperatur lufttemperatur",
    "außentemperatur aussentemperatur",
];
const NO_TEMPERATURE: &[&str] = &[
    "flag source uncert qc std dew wet humidity rh pressure light coefficient",
    "battery bat batt soil inverter_module power_module igbt",
];

impl<'a> Wanted<'a> {
    /// Global irradiance: in the plane of the array if the table has that, else horizontal.
    pub const fn irradiance(setting: &'a str) -> Self {
        Self::new("irradiance", setting, Unit::WattPerSquareMetre, IRRADIANCE_NAMES)
            .unless(NOT_LIGHT)
            .preferring(IN_PLANE)
            .rather_not(NOT_MEASURED)
            .or_by_unit()
    }

    pub const fn cell_temperature(setting: &'a str) -> Self {
        Self::new("cell temperature", setting, Unit::Celsius, CELL_TEMPERATURE_NAMES)
            .unless(NO_TEMPERATURE)
            .rather_not(NOT_THE_ARRAYS)
    }

    pub const fn air_temperature(meaning: &'a str, setting: &'a str) -> Self {
        Self::new(meaning, setting, Unit::Celsius, AIR_TEMPERATURE_NAMES)
            .unless(NO_TEMPERATURE)
            .measured()
    }

    /// The same, taking a model's value or an extreme only where the table has nothing else.
    #[must_use]
    pub const fn measured(self) -> Self {
        self.rather_not(NOT_MEASURED)
    }
}
