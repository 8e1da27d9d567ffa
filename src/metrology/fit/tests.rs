use super::*;
use crate::Distribution::Normal;
use crate::testing::{assert_near, assert_refused, trials};
use crate::{Comparison, Component, Sensor, SubRange, Target};

const CVD: FitKind = FitKind::Cvd { r0: None };
const ITS90: FitKind = FitKind::Its90 { rtpw: None, subranges: Vec::new() };

fn calibration(
    kind: FitKind,
    rows: impl IntoIterator<Item = (f64, f64)>,
    components: &[Component],
) -> Calibration {
    let rows = rows.into_iter().collect();
    Calibration { kind, rows, reference: None, components: components.into(), correlations: Vec::new() }
}

fn rows(scale: &Scale, temperatures: &[f64]) -> Vec<(f64, f64)> {
    temperatures.iter().map(|&t| (t, scale.resistance(t).unwrap())).collect()
}

fn shared(u: f64) -> Component {
    Component::kelvin("certificate", Target::Reference, u, Normal)
}

/// Each kind of resistance curve, a thermometer that follows it exactly, and where to calibrate that.
fn thermometers() -> Vec<(FitKind, Scale, Vec<f64>)> {
    let platinum = Scale::cvd(100.02, 3.91e-3, -5.8e-7, -4e-12).unwrap();
    let industrial =
        Scale::its90(100.02, [("a4", -0.0195), ("b4", -4e-4), ("a8", -0.0193), ("b8", -1e-4)]).unwrap();
    let silver = Scale::its90(2.5, [("a6", -3e-4), ("b6", -2e-5), ("c6", 5e-6), ("d", 4e-5)]).unwrap();
    let thermistor = Scale::steinhart_hart(1.129e-3, 2.341e-4, 8.775e-8).unwrap();
    let wide = vec![-80.0, -40.0, -20.0, 0.0, 100.0, 200.0, 300.0];
    vec![
        (CVD, platinum.clone(), wide.clone()),
        (FitKind::Cvd { r0: Some(100.02) }, platinum, wide.clone()),
        (ITS90, industrial.clone(), wide.clone()),
        (FitKind::Its90 { rtpw: Some(100.02), subranges: Vec::new() }, industrial, wide),
        (ITS90, silver, vec![0.01, 200.0, 400.0, 650.0, 800.0, 950.0]),
        (FitKind::SteinhartHart, thermistor, vec![35.0, 37.0, 39.0, 42.0]),
    ]
}

#[test]
fn jcgm_100_h3_thermometer_and_an_error_that_all_points_share() {
    let readings = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511];
    let corrections =
        [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160];
    let rows = readings.iter().zip(corrections).map(|(t, correction)| (t + correction, *t));
    let line = FitKind::Polynomial { degree: 1, origin: 20.0 };
    let fit = calibration(line.clone(), rows.clone(), &[]).fit().unwrap();
    let [u_a, u_b] = [0, 1].map(|i| fit.covariance[i][i].sqrt());
    assert_near(fit.coefficients["a"], -0.1712, 5e-5);
    assert_near(fit.coefficients["b"], 0.00218, 5e-6);
    assert_near(u_a, 0.0029, 5e-5);
    assert_near(u_b, 0.00067, 5e-6);
    assert_near(fit.covariance[0][1] / (u_a * u_b), -0.930, 5e-4);
    assert_near(fit.see.unwrap(), 0.0035, 5e-5);
    assert_near(fit.residuals[0], -0.0031, 5e-5);

    let at_30 = fit.at(30.0, 0.95).unwrap();
    assert!(at_30.extrapolated);
    assert_near(at_30.value, -0.1494, 5e-5);
    assert_near(at_30.gum.u, 0.00414, 5e-6);
    assert_near(at_30.gum.dof.unwrap(), 9.0, 1e-9);
    assert_near(
        calibration(line, rows, &[shared(0.005)]).fit().unwrap().at(30.0, 0.95).unwrap().gum.u,
        0.00649,
        5e-6,
    );
}

/// The curve if every reference temperature, that of a given R0 too, had been read `error` too high.
fn refitted_with_error(mut kind: FitKind, truth: &Scale, temperatures: &[f64], error: f64) -> Scale {
    let anchor = kind.anchor();
    if let FitKind::Cvd { r0: Some(given) } | FitKind::Its90 { rtpw: Some(given), .. } = &mut kind {
        *given = truth.resistance(anchor.unwrap() - error).unwrap();
    }
    let rows = temperatures.iter().map(|&t| (t, truth.resistance(t - error).unwrap()));
    calibration(kind, rows, &[]).fit().unwrap().scale.unwrap()
}

#[test]
fn exact_points_give_back_their_curve_and_a_shared_error_stays_whole() {
    for (kind, truth, temperatures) in thermometers() {
        let fit = calibration(kind.clone(), rows(&truth, &temperatures), &[shared(0.005)]).fit().unwrap();
        let refitted = refitted_with_error(kind, &truth, &temperatures, 0.005);
        let scale = fit.scale.as_ref().unwrap();
        for ((name, got), (_, expected)) in scale.coefficients().into_iter().zip(truth.coefficients()) {
            assert!((got / expected - 1.0).abs() < 1e-6, "{name} of {:?} is {got}", fit.kind);
        }
        for t in temperatures.array_windows().flat_map(|[a, b]| [*a, (a + b) / 2.0]) {
            assert_near(scale.temperature(truth.resistance(t).unwrap()).unwrap(), t, 1e-8);
            let moved = refitted.temperature(truth.resistance(t).unwrap()).unwrap() - t;
            assert_near(fit.at(t, 0.95).unwrap().gum.u, moved, 5e-6);
        }
        assert_eq!(serde_json::from_str::<Fit>(&serde_json::to_string(&fit).unwrap()).unwrap(), fit);
    }
}

#[test]
fn errors_of_single_points_move_the_curve_as_refitting_does() {
    for (kind, truth, temperatures) in thermometers() {
        let own = Component { independent: true, ..shared(1e-3) };
        let exact = rows(&truth, &temperatures);
        let t = temperatures[temperatures.len() - 1] - 1.0;
        let moved = |row: usize| {
            let mut rows = exact.clone();
            rows[row].0 += 1e-3;
            let scale = calibration(kind.clone(), rows, &[]).fit().unwrap().scale.unwrap();
            (scale.temperature(truth.resistance(t).unwrap()).unwrap() - t).powi(2)
        };
        let expected = (0..exact.len()).map(moved).sum::<f64>().sqrt();
        let fit = calibration(kind.clone(), exact.clone(), &[own]).fit().unwrap();
        assert_near(fit.at(t, 0.95).unwrap().gum.u / expected, 1.0, 1e-3);
    }
}

#[test]
fn an_ice_point_a_little_below_zero_does_not_switch_on_c() {
    assert_eq!(CVD.parameters(&[-0.02, 50.0, 100.0]), Ok(3));
    assert_eq!(CVD.parameters(&[-20.0, 0.0, 50.0, 100.0]), Ok(4));
    let fit =
        calibration(CVD, rows(&Scale::iec60751(100.0).unwrap(), &[-0.02, 50.0, 100.0]), &[]).fit().unwrap();
    assert_eq!((fit.coefficients["C"], fit.dof, fit.see), (0.0, 0, None));
}

#[test]
fn points_that_cannot_determine_the_curve_are_refused() {
    assert_refused(CVD.parameters(&[0.0, 100.0, 0.0]), "3 parameters, but only 2");
    assert_refused(FitKind::Cvd { r0: Some(100.0) }.parameters(&[0.0, 100.0]), "2 parameters, but only 1");
    assert_refused(CVD.parameters(&[]), "only 0");
    assert_refused(
        ITS90.parameters(&[-40.0, 0.0, 50.0, 100.0, 150.0]),
        "Ar-TPW has 2 coefficients, but only 1",
    );
    let indium = FitKind::Its90 { rtpw: None, subranges: vec![SubRange::new(10).unwrap()] };
    assert_refused(indium.parameters(&[0.0, 200.0]), "200 °C is outside");
    assert_refused(
        calibration(CVD, [(0.0, 140.0), (50.0, 120.0), (100.0, 100.0)], &[]).fit(),
        "do not lie on a curve",
    );
}

#[test]
fn a_bridge_error_common_to_r_and_r0_cancels_at_the_ice_point() {
    let bridge = Component {
        on: vec![Target::Device, Target::R0],
        ..Component::ohm("bridge", Target::R0, 1e-3, Normal)
    };
    let components = [bridge, Component::kelvin("ice", Target::R0, 2e-3, Normal)];
    let rows = rows(&Scale::iec60751(100.0).unwrap(), &[0.0, 100.0, 200.0]);
    let points = calibration(CVD, rows, &components).evaluate(&trials(100_000)).unwrap().points;
    assert_eq!(points.iter().map(|point| point.estimate).collect::<Vec<_>>(), [0.0, 100.0, 200.0]);
    assert_near(points[0].budget[0].sensitivity, 0.0, 1e-12);
    assert_near(points[0].budget[1].sensitivity, -1.0, 1e-12);
    assert_near(points[1].budget[0].sensitivity, (1.0 - 1.385055) / 0.37928, 1e-9);
    assert_near(points[1].mcm.u.unwrap() / points[1].gum.u, 1.0, 0.01);
}

#[test]
fn a_runs_points_give_the_curve_with_their_scatter_and_shared_errors() {
    let truth = Scale::cvd(100.03, 3.908e-3, -5.7e-7, 0.0).unwrap();
    let device = Sensor::Resistance(Scale::iec60751(100.0).unwrap());
    let comparison = Comparison { device, components: vec![shared(0.004)], ..Comparison::default() };
    let point = |t: f64| {
        let readings = [-0.003, 0.003].map(|noise| (t + noise, truth.resistance(t).unwrap()));
        comparison.evaluate(&comparison.pairs(&readings).unwrap(), &trials(1000)).unwrap()
    };
    let points = [0.0, 60.0, 120.0].map(point);
    let fit = Fit::from_points(&CVD, &points, &[]).unwrap();
    assert_near(fit.coefficients["B"], -5.7e-7, 1e-15);
    // With no degrees of freedom the curve passes through each point, and has that point's uncertainty.
    assert_near(fit.at(60.0, 0.95).unwrap().gum.u, 0.005, 1e-9);
    let corrections =
        Fit::from_points(&FitKind::Polynomial { degree: 2, origin: 0.0 }, &points, &[]).unwrap();
    let indication = points[1].indication.unwrap();
    assert_near(indication + corrections.at(indication, 0.95).unwrap().value, 60.0, 1e-9);
}

#[test]
fn a_measured_r0_brings_its_own_budget_and_moves_the_curve_as_refitting_does() {
    let truth = Scale::iec60751(100.0).unwrap();
    let device = Sensor::Resistance(truth.clone());
    let point = |t: f64, bath: &str, u: f64| {
        let components = vec![Component::kelvin(bath, Target::Bath, u, Normal)];
        let comparison = Comparison { device: device.clone(), components, ..Comparison::default() };
        let pairs = comparison.pairs(&[(t, truth.resistance(t).unwrap()); 2]).unwrap();
        comparison.evaluate(&pairs, &trials(1000)).unwrap()
    };
    let (points, ice) = ([50.0, 80.0, 110.0].map(|t| point(t, "oil", 0.0)), point(0.0, "ice", 0.03));
    let given = |celsius| FitKind::Cvd { r0: Some(truth.resistance(celsius).unwrap()) };
    let fit = Fit::from_points_and_anchor(&given(0.0), &points, Some(&ice.budget), &[]).unwrap();
    let refitted = Fit::from_points(&given(0.03), &points, &[]).unwrap();
    assert_near(fit.at(0.0, 0.95).unwrap().gum.u, 0.03, 1e-9);
    for t in [25.0, 80.0, 110.0] {
        let ohms = refitted.at(t, 0.95).unwrap().value - truth.resistance(t).unwrap();
        assert_near(fit.at(t, 0.95).unwrap().gum.u, ohms.abs() / truth.slope(t).unwrap(), 1e-5);
    }
}

#[test]
fn a_fraction_of_an_unknown_resistance_is_refused() {
    let ratio = Component { unit: Unit::Relative, sensitivity: Some(10.0), ..shared(2e-5) };
    let rows = rows(&Scale::iec60751(100.0).unwrap(), &[0.0, 100.0, 200.0]);
    assert_refused(calibration(CVD, rows, &[ratio]).fit(), "a resistance that is unknown");
}
