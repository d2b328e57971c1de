//! Known curves, sampled as badly as tracers do, must come back.

use proptest::collection::vec;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::pv::de_soto::tests::module;
use crate::pv::diode::tests::assert_close;
use crate::pv::mismatch::{Bypass, Mismatched};
use crate::pv::{ArrayModel, KeyPoints};
use crate::sample::Conditions;
use crate::table::Options;
use crate::testing::reference_data;

/// `count` even points of `curve`, with `noise` (a share of Isc, and half as much of Voc).
fn sample(curve: &dyn IvCurve, count: u32, noise: f64, seed: u64) -> Vec<(f64, f64)> {
    let (v_oc, i_sc) = (curve.open_circuit_voltage(), curve.current(0.0));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut scatter = || noise * random.sample::<f64, _>(StandardNormal);
    let voltages = (0..count).map(|k| v_oc * f64::from(k) / f64::from(count - 1));
    voltages.map(|v| (v + 0.5 * v_oc * scatter(), curve.current(v) + i_sc * scatter())).collect()
}

fn stepped() -> Mismatched {
    let light = vec![vec![1000.0, 1000.0, 600.0, 600.0, 250.0, 250.0]];
    Mismatched::lit(&module(), Bypass::USUAL, 25.0, light)
}

#[track_caller]
fn assert_same_points(found: &dyn IvCurve, exact: &dyn IvCurve, share: f64) {
    let (found, exact) = (KeyPoints::of(found), KeyPoints::of(exact));
    assert_close(found.p_mp, exact.p_mp, share);
    assert_close(found.i_sc, exact.i_sc, share);
    assert_close(found.v_oc, exact.v_oc, share);
}

#[test]
fn clean_points_give_their_curve_in_any_order() {
    for (count, share) in [(12, 1e-2), (30, 5e-4), (100, 5e-5), (5000, 5e-5)] {
        let mut points = sample(&module().stc, count, 0.0, 0);
        let (curve, notes) = Traced::new(&points).unwrap();
        assert_same_points(&curve, &module().stc, share);
        assert!(notes.is_empty() && curve.steps().is_empty(), "{count}: {notes:?}");
        points.reverse();
        points.rotate_left(5);
        assert_eq!(KeyPoints::of(&Traced::new(&points).unwrap().0), KeyPoints::of(&curve));
    }
}

#[test]
fn noise_makes_no_peaks_or_steps_and_does_not_raise_the_maximum() {
    let exact = KeyPoints::of(&module().stc);
    for (count, noise) in [(60, 0.002), (200, 0.005), (1000, 0.01)] {
        let mut bias = 0.0;
        for seed in 0..20 {
            let curve = Traced::new(&sample(&module().stc, count, noise, seed)).unwrap().0;
            assert_eq!((curve.peaks().len(), curve.steps().len()), (1, 0), "{count} {seed}");
            assert_same_points(&curve, &module().stc, 0.01);
            bias += (Peak::highest(&curve).p / exact.p_mp - 1.0) / 20.0;
        }
        assert!(bias.abs() < 0.002, "{count} points: {bias}");
    }
}

#[test]
fn steps_and_their_peaks_are_kept() {
    for (count, noise) in [(60, 0.0), (100, 0.002), (500, 0.005)] {
        for seed in 0..10 {
            let curve = Traced::new(&sample(&stepped(), count, noise, seed)).unwrap().0;
            let shares: Vec<f64> = curve.steps().iter().map(|step| step.share).collect();
            assert_eq!((shares.len(), curve.peaks().len()), (2, 3), "{count} {seed}: {shares:?}");
            assert!(
                (shares[0] - 0.6).abs() < 0.04 && (shares[1] - 0.25).abs() < 0.04,
                "{shares:?}"
            );
            for (found, exact) in curve.peaks().iter().zip(stepped().peaks()) {
                assert_close(found.p, exact.p, 0.02);
            }
        }
    }
}

/// One to three modules of three sections each, under two to four levels of light.
#[test]
fn sparse_stepped_curves_keep_their_maximum() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(17);
    let mut errors = Vec::new();
    for seed in 0..500 {
        let mut levels = vec![1000.0];
        levels.extend((0..random.random_range(1..4)).map(|_| random.random_range(150.0..980.0)));
        let sections = (3 * random.random_range(1..4_usize)).max(levels.len().next_multiple_of(3));
        let mut pick =
            |k| levels[if k < levels.len() { k } else { random.random_range(0..levels.len()) }];
        let light = vec![(0..sections).map(&mut pick).collect()];
        let exact =
            Mismatched::lit(&module(), Bypass::USUAL, random.random_range(10.0..60.0), light);
        let noise = [0.0, 2e-4, 1e-3][seed as usize % 3];
        let points = sample(&exact, random.random_range(35..=60), noise, seed);
        let found = Peak::highest(&Traced::new(&points).unwrap().0).p;
        errors.push((found / Peak::highest(&exact).p - 1.0, seed));
        if noise == 0.0 {
            let best = points.iter().map(|(v, i)| v * i).fold(0.0, f64::max);
            assert!(found > best * (1.0 - 1e-3), "{seed}: {found} W is below a point of {best} W");
        }
    }
    errors.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    println!("Pmp: median error {:?}, worst {:?}", errors[250].0.abs(), &errors[..8]);
    assert!(errors[0].0.abs() < 0.01);
}

/// Six sections with next to no resistance, whose highest maximum is the one nearest open circuit.
#[test]
fn sharp_knees_are_not_taken_for_a_blurred_end() {
    let section = |light: f64, i: f64| (0.52 * ((light - i) / 2e-10).ln() - 0.02 * i).max(-0.5);
    let voltage = |i: f64| {
        [9.0, 6.09, 6.09, 3.07, 3.07, 3.07].map(|light| section(light, i)).iter().sum::<f64>()
    };
    let currents = (0..9000).map(|k| 1e-3 * f64::from(k));
    let p_mp = currents.map(|i| i * voltage(i)).fold(0.0, f64::max);
    for count in 35..=60 {
        let volts = (0..count).map(|k| voltage(0.0) * f64::from(k) / f64::from(count - 1));
        let points = Vec::from_iter(volts.map(|v| (v, last_where(0.0, 9.0, |i| voltage(i) > v))));
        assert_close(Peak::highest(&Traced::new(&points).unwrap().0).p, p_mp, 0.01);
    }
}

#[test]
fn sweeps_are_parted_where_the_voltage_turns_or_starts_again() {
    let up: Vec<f64> = (0..=20).map(f64::from).collect();
    let down: Vec<f64> = up.iter().rev().copied().collect();
    let low: Vec<f64> = up.iter().map(|v| 0.2 * v).collect();
    let mut wild = up.clone();
    wild[12] = 0.0;
    let shuffled: Vec<f64> = (0..101).map(|k| f64::from(k * 37 % 101)).collect();
    for (parts, lengths) in [
        (vec![&up[..], &down], vec![21, 21]),
        (vec![&down[..], &up[1..], &down[1..]], vec![21, 20, 20]),
        (vec![&up[..], &[20.0, 20.0], &up, &low], vec![23, 21, 21]),
        (vec![&down[..], &down], vec![21, 21]),
        (vec![&[20.0][..], &up, &[0.0]], vec![23]),
        (vec![&up[8..], &up[..8]], vec![21]),
        (vec![&wild[..]], vec![21]),
        (vec![&shuffled[..]], vec![101]),
    ] {
        let found: Vec<usize> = split::sweeps(&parts.concat()).iter().map(|it| it.len()).collect();
        assert_eq!(found, lengths, "{parts:?}");
    }
}

#[test]
fn spikes_reversed_leads_and_tails_do_not_move_the_key_points() {
    let clean = sample(&module().stc, 100, 0.0, 0);
    let v_oc = module().stc.open_circuit_voltage();
    let spiked = |k: usize, factor: f64| {
        let mut points = clean.clone();
        points[k].1 *= factor;
        points
    };
    let beyond = |current: &dyn Fn(f64) -> f64| {
        (-3..120).map(|k| f64::from(k) * 0.0101 * v_oc).map(|v| (v, current(v))).collect()
    };
    for (points, note) in [
        (spiked(80, 1.3), "Spikes"),
        (spiked(30, 0.0), "Spikes"),
        (clean.iter().map(|&(v, i)| (v, -i)).collect(), "currents are negative"),
        (clean.iter().map(|&(v, i)| (-v, -i)).collect(), "voltages are negative"),
        (clean[10..].to_vec(), "Isc is extrapolated"),
        (clean[..99].to_vec(), "Voc is extrapolated"),
        (beyond(&|v| module().stc.current(v)), ""),
        (beyond(&|v| module().stc.current(v).max(0.003)), ""),
    ] {
        let (curve, notes) = Traced::new(&points).unwrap();
        assert!(notes.concat().contains(note) && curve.steps().is_empty(), "{notes:?}");
        assert_same_points(&curve, &module().stc, 1e-3);
    }
}

#[test]
fn what_is_no_curve_is_refused() {
    let clean = sample(&module().stc, 100, 0.0, 0);
    for (points, words) in [
        (clean[..3].to_vec(), "5 voltages"),
        (clean[..80].to_vec(), "falls only to"),
        (clean[60..].to_vec(), "starts at 61 %"),
        (clean.iter().map(|&(v, i)| (v, v * i)).collect(), "no I-V curve"),
        (clean.iter().map(|&(v, _)| (v, 0.0)).collect(), "no I-V curve"),
    ] {
        let message = Traced::new(&points).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_fit_finds_the_five_parameters() {
    let (exact, points) = (module().stc, sample(&module().stc, 80, 0.0, 0));
    let fit = DiodeFit::new(&Traced::new(&points).unwrap().0, &points).unwrap();
    assert_close(fit.diode.photocurrent, exact.photocurrent, 1e-6);
    assert_close(fit.diode.saturation_current, exact.saturation_current, 1e-4);
    assert_close(fit.diode.series_resistance, exact.series_resistance, 1e-5);
    assert_close(fit.diode.shunt_resistance, exact.shunt_resistance, 1e-5);
    assert_close(fit.diode.n_ns_vth, exact.n_ns_vth, 1e-5);
    assert!(fit.rms_error < 1e-6);
}

/// Each of 200 outdoor curves is predicted from one of them.
#[test]
fn a_translated_curve_predicts_the_ones_that_were_measured() {
    let Some(path) = reference_data("iv/PVsyst_demo_every18th.csv") else { return };
    let columns = SweepColumns { voltage: (None, ""), current: (None, ""), area: None };
    let sweeps =
        read_sweeps(crate::table::Source::file(&path), &columns, &Options::default()).unwrap().0;
    let conditions = |sweep: &Sweep| Conditions {
        irradiance: sweep.irradiance.unwrap(),
        temperature: sweep.temperature.unwrap(),
    };
    let curve = |sweep: &Sweep| Traced::new(&sweep.points).unwrap().0;
    let off_one_sun = |sweep: &&Sweep| (conditions(sweep).irradiance - 1000.0).abs() as u32;
    let source = sweeps.iter().min_by_key(off_one_sun).unwrap();
    // The coefficients are those of the file's first line.
    let model = Measured::new(curve(source), conditions(source), 0.0054, -0.0774);
    let error = |sweep: &Sweep| {
        Peak::highest(&*model.curve(conditions(sweep))).p / Peak::highest(&curve(sweep)).p - 1.0
    };
    let mut errors: Vec<f64> = sweeps.iter().map(|sweep| error(sweep).abs()).collect();
    errors.sort_by(f64::total_cmp);
    println!(
        "Pmp: median error {}, 95th percentile {}, worst {}",
        errors[100], errors[189], errors[199]
    );
    assert!(errors[100] < 0.01 && errors[189] < 0.03);
}

#[test]
fn translation_follows_the_diode_and_keeps_steps() {
    let translated = |curve: &dyn IvCurve| {
        let traced = Traced::new(&sample(curve, 200, 0.0, 0)).unwrap().0;
        let hot = module().at(Conditions { temperature: 26.0, ..Conditions::STC });
        let beta = hot.open_circuit_voltage() / module().stc.open_circuit_voltage() - 1.0;
        Measured::new(traced, Conditions::STC, 0.004, beta * curve.open_circuit_voltage())
    };
    assert_same_points(&*translated(&module().stc).curve(Conditions::STC), &module().stc, 2e-5);
    for (irradiance, temperature) in [(200.0, 25.0), (1200.0, 60.0), (600.0, 0.0)] {
        let conditions = Conditions { irradiance, temperature };
        assert_same_points(
            &*translated(&module().stc).curve(conditions),
            &module().at(conditions),
            0.025,
        );
        assert_eq!(translated(&stepped()).curve(conditions).peaks().len(), 3);
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn any_points_give_an_error_or_a_falling_curve_under_any_sky(
        drops in vec((0.0..1.0_f64, -0.1..1.0_f64), 0..40), light in -9.0..3.3, temperature in -60.0..120.0,
    ) {
        let total: f64 = drops.iter().map(|drop| drop.1.powi(5)).sum();
        let walk = drops.iter().scan((-0.5, total), |at, (dv, di)| {
            *at = (at.0 + dv, at.1 - di.powi(5));
            Some(*at)
        });
        let points: Vec<_> = walk.collect();
        let Ok((traced, _)) = Traced::new(&points) else { return Ok(()) };
        prop_assert!(DiodeFit::new(&traced, &points).is_none_or(|fit| fit.rms_error.is_finite()));
        let beta = -3e-3 * traced.open_circuit_voltage();
        let model = Measured::new(traced, Conditions::STC, 0.0, beta);
        let curve = model.curve(Conditions { irradiance: 10_f64.powf(light), temperature });
        let (key, mut before) = (KeyPoints::of(&*curve), f64::INFINITY);
        for v in (0..=500).map(|k| key.v_oc * f64::from(k) / 500.0) {
            let i = curve.current(v);
            prop_assert!(i <= before + 1e-12 * key.i_sc && v * i <= key.p_mp * (1.0 + 1e-4));
            before = i;
        }
        prop_assert!(before.abs() <= 1e-6 * key.i_sc);
    }
}
