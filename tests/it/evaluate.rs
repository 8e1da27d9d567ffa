//! `bathcal evaluate` on the worked examples, on files as people save them, and on bad input.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// The tolerances of the cases' Monte Carlo values assume this many.
const CASE_TRIALS: &str = "20000000";

fn case_path(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(file)
}

fn case_text(file: &str) -> String {
    fs::read_to_string(case_path(file)).unwrap()
}

fn evaluate(file: &Path, flags: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_bathcal")).arg("evaluate").arg(file).args(flags).output().unwrap()
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// An evaluation file beside its readings, under whichever name it gives them.
struct Files(TempDir);

impl Files {
    fn new(toml: &str, readings: impl AsRef<[u8]>) -> Self {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("e.toml"), toml).unwrap();
        let name = toml.lines().find_map(|line| line.strip_prefix("readings = ")?.split(['"', '\'']).nth(1));
        fs::write(dir.path().join(name.unwrap_or("r.csv")), readings).unwrap();
        Self(dir)
    }

    fn run(&self, flags: &[&str]) -> Output {
        evaluate(&self.0.path().join("e.toml"), flags)
    }

    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&printed(self.run(&["--json", "--trials", "10000"]))).unwrap()
    }

    #[track_caller]
    fn assert_refused(&self, flags: &[&str], causes: &[&str]) {
        let output = self.run(flags);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{causes:?}: {message}");
        assert!(causes.iter().all(|cause| message.contains(cause)), "{causes:?}: {message}");
    }
}

/// Follows a path such as `points.0.budget.name=fit.u`.
fn pick<'a>(value: &'a Value, path: &str) -> &'a Value {
    let step = |value: &'a Value, step: &str| match (step.split_once('='), step.parse::<usize>()) {
        (Some((key, wanted)), _) => value.as_array()?.iter().find(|item| item[key] == wanted),
        (None, Ok(index)) => value.get(index),
        (None, Err(_)) => value.get(step),
    };
    path.split('.').try_fold(value, step).unwrap_or_else(|| panic!("the result has no {path}"))
}

#[track_caller]
fn assert_near(result: &Value, path: &str, expected: f64, tolerance: f64) {
    let got = pick(result, path);
    assert!(
        got.as_f64().is_some_and(|got| (got - expected).abs() <= tolerance),
        "{path} is {got}, not {expected}"
    );
}

fn check_case(name: &str) {
    let name = name.replace('_', "-");
    let output =
        evaluate(&case_path(&format!("{name}.toml")), &["--json", "--trials", CASE_TRIALS, "--seed", "1"]);
    let result: Value = serde_json::from_str(&printed(output)).unwrap();
    let checks: Vec<Value> = serde_json::from_str(&case_text(&format!("{name}.expected.json"))).unwrap();
    assert!(!checks.is_empty());
    for check in checks {
        let path = check["path"].as_str().unwrap();
        match check["tolerance"].as_f64() {
            Some(tolerance) => assert_near(&result, path, check["value"].as_f64().unwrap(), tolerance),
            None => assert_eq!(pick(&result, path), &check["value"], "{path}"),
        }
    }
}

mod agrees_with_the_independent_answer {
    macro_rules! cases {
        ($($name:ident)*) => {$(
            #[test]
            fn $name() {
                super::check_case(stringify!($name));
            }
        )*};
    }

    cases!(glass glass_coarse steady_display iprt iprt_table sprt_a sprt_b sprt_c sprt_d);
    cases!(block_calibrator comparison_loss dominant_rectangle gum_h3);
}

#[test]
fn an_error_shared_by_all_points_does_not_average_down_on_the_curve() {
    let shared = "[[component]]\nname = 'certificate'\non = 'reference'\nstandard = '5 mK'";
    let result = Files::new(&(case_text("gum-h3.toml") + shared), case_text("gum-h3.csv")).json();
    assert_near(&result, "curve.0.gum.u", 0.00649, 5e-6);
}

#[test]
fn each_named_point_has_its_own_error_and_the_fit_goes_through_them() {
    let toml = "kind = 'comparison'\nreadings = 'r.csv'\nfit = 'polynomial'";
    let readings = "point,reference,device\nice,0.11,0.01\n,0.09,-0.01\nwarm,50.21,50.01\n,50.19,49.99\nhot,100.31,100.01\n,100.29,99.99";
    let result = Files::new(toml, readings).json();
    assert_eq!(result["names"], serde_json::json!(["ice", "warm", "hot"]));
    assert_near(&result, "points.2.estimate", -0.3, 1e-12);
    assert_near(&result, "fit.coefficients.a", 0.1, 1e-12);
    assert_near(&result, "fit.coefficients.b", 0.002, 1e-14);
}

#[test]
fn an_emergent_stem_is_corrected_with_the_temperature_that_was_read() {
    // Mercury at 90 °C with 90 degrees of column at 40 °C reads 0.72 K low.
    let toml = "kind = 'comparison'\nreadings = 'r.csv'\n[stem]\ncoefficient = 0.00016\nimmersed_to = '0 degC'\nu_temperature = '2 K'";
    let result = Files::new(toml, "reference,device,stem\n90.7,90,39\n90.7,90,41").json();
    assert_near(&result, "points.0.estimate", 0.02, 1e-12);
    assert_near(&result, "points.0.gum.u", 0.00016 * 90.0 * 2.0, 1e-12);
    assert_near(&result, "points.0.stem_correction", 0.72, 1e-12);
}

#[test]
fn resistances_of_both_thermometers_are_compared_through_their_curves() {
    // IEC 60751 has 138.5055 Ω at 100 °C, where its slope is 0.37928 Ω/K.
    let toml = "kind = 'comparison'\nreadings = 'r.csv'\ndevice.nominal = '1 kohm'\nreference = { nominal = '100 ohm', reads = 'resistance' }";
    let result =
        Files::new(toml, "Reference (Ω);Device (kΩ)\n138,5055;1,38543428\n138,5055;1,38543428").json();
    assert_near(&result, "points.0.reference", 100.0, 1e-9);
    assert_near(&result, "points.0.estimate", 0.1, 1e-5);
}

#[test]
fn an_its90_fit_gives_the_coefficients_of_the_certificate() {
    let toml = "kind = 'its90'\nreadings = 'r.csv'\nrtpw = '25.319871 ohm'\nsubrange = 8";
    let files = Files::new(toml, "reference,resistance\n231.928,47.922451\n419.527,65.039218");
    let result = files.json();
    // The certificate's resistances are rounded to 1 µΩ, which is 4e-8 in W.
    assert_near(&result, "fit.coefficients.a", -1.2134e-4, 1e-7);
    assert_near(&result, "fit.coefficients.b", -9.919e-6, 1e-7);
    assert!(result["fit"]["see"].is_null());
    assert!(printed(files.run(&[])).contains("no degrees of freedom"));
}

#[test]
fn a_thermistor_fit_recovers_the_curve_that_made_its_rows() {
    let [a, b, c] = [1.129148e-3, 2.34125e-4, 8.76741e-8];
    let row = |r: f64| format!("{},{}\n", 1.0 / (a + b * r.ln() + c * r.ln().powi(3)), r / 1e3);
    let rows: String = [32_650.0, 10_000.0, 3603.0, 1481.0, 680.0].map(row).concat();
    let result = Files::new(
        "kind = 'steinhart-hart'\nreadings = 'r.csv'",
        format!("Reference (K),Resistance (kΩ)\n{rows}"),
    )
    .json();
    for (name, value) in [("A", a), ("B", b), ("C", c)] {
        assert_near(&result, &format!("fit.coefficients.{name}"), value, value * 1e-8);
    }
}

#[test]
fn three_rows_give_the_thermistor_and_a_warning_that_nothing_is_uncertain() {
    // Three equations in three unknowns, solved in 50-digit arithmetic.
    let files =
        Files::new("kind = 'steinhart-hart'\nreadings = 'r.csv'", "ref,r\n5,25000\n25,10000\n45,4000");
    let result = files.json();
    for (name, value) in [("A", 2.108508173e-3), ("B", 0.7979204727e-4), ("C", 6.535076315e-7)] {
        assert_near(&result, &format!("fit.coefficients.{name}"), value, value * 1e-9);
    }
    assert!(printed(files.run(&[])).contains("All points: U is zero"));
}

#[test]
fn a_point_is_not_split_by_the_spelling_of_its_name() {
    let readings =
        "point,Reference （°C）,device\nIce,0,0.1\nice,０,0.1\n-10,-10,-9\n-10.0,-10,-9\n10,10,9\n10,10,9";
    let result = Files::new("kind = 'comparison'\nreadings = 'r.csv'", readings).json();
    assert_eq!(result["names"], serde_json::json!(["Ice", "-10", "10"]));
}

#[test]
fn an_input_that_the_expression_forgets_is_pointed_out() {
    let files = Files::new(&case_text("comparison-loss.toml").replace("x2^2", "x1^2"), "");
    let output = files.run(&["--trials", "1000"]);
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("does not use").count(), 1);
    assert!(String::from_utf8_lossy(&output.stderr).contains("does not use \"x2\""));
}

#[test]
fn a_sweep_runs_from_end_to_end_and_the_thermometer_is_judged() {
    let sweep = "measure = { from = '24.8001933 ohm', to = '83.7191875 ohm', count = 66 }\n#";
    let files = Files::new(&case_text("sprt-c.toml").replace("measure = ", sweep), "");
    let result = files.json();
    assert_near(&result, "points.0.estimate", 0.01, 1e-4);
    assert_near(&result, "points.65.estimate", 660.323, 1e-3);
    assert_eq!(result["acceptance"]["passed"], true);
    assert!(printed(files.run(&["--trials", "1000"])).contains("meets the acceptance criteria"));
}

#[test]
fn files_saved_on_windows_give_the_clean_result() {
    let flags = ["--json", "--trials", "10000"];
    let clean = printed(evaluate(&case_path("glass.toml"), &flags));
    let utf16 = |text: String| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    let readings = case_text("glass.csv")
        .replace(',', ";")
        .replace('.', ",")
        .replace("reference", "Bath 2\n\nReference (°C)");
    let files = Files::new("", utf16(readings));
    let dir = files.0.path();
    fs::write(dir.join("e.toml"), utf16(case_text("glass.toml").replace("0.01 K", "0,01 °C"))).unwrap();
    let output = files.run(&[&flags[..], &["--readings", dir.join("r.csv").to_str().unwrap()]].concat());
    assert!(String::from_utf8_lossy(&output.stderr).contains("title passed over on line 1"));
    assert_eq!(printed(output), clean);
}

#[test]
fn the_seed_decides_the_result_and_the_threads_do_not() {
    let run = |seed, threads| {
        printed(evaluate(&case_path("glass.toml"), &["--json", "--seed", seed, "--threads", threads]))
    };
    assert_eq!(run("7", "1"), run("7", "3"));
    assert_ne!(run("7", "1").replace("\"seed\": 7", ""), run("8", "1").replace("\"seed\": 8", ""));
}

#[test]
fn the_budget_says_in_words_what_is_stated_and_what_dominates() {
    let words =
        |case| printed(evaluate(&case_path(case), &[])).split_whitespace().collect::<Vec<_>>().join(" ");
    // EA-4/02, S11 gives (180.1 ± 0.3) °C; the axial term has (0.25²/3)/0.1643² of the variance.
    let block = words("block-calibrator.toml");
    for part in ["GUM is not validated", "dominated by \"axial\" (77 %)", "Result: 180.10 °C ± 0.30 K"] {
        assert!(block.contains(part), "{part}: {block}");
    }
    assert!(words("sprt-a.toml").contains("GUM is validated by Monte Carlo"));
    assert!(words("comparison-loss.toml").contains("Result: 50, between 1 and 184"));
    assert!(words("sprt-c.toml").contains("Correlation of 0.3 between Sn, Zn, Al."));
    assert!(words("gum-h3.toml").contains("only GUM heeds the degrees of freedom of \"fit\""));
}

#[test]
fn declared_degrees_of_freedom_are_never_lost_from_the_stated_result() {
    let files = Files::new(
        "kind = 'model'\nexpression = 'x'\ninput = [{ name = 'x', value = 0, standard = 1, dof = 3 }]",
        "",
    );
    let point = &files.json()["points"][0];
    // JCGM 100, table G.2, at 95.45 %.
    assert!((point["stated"]["U"].as_f64().unwrap() - 3.31).abs() < 0.005, "{}", point["stated"]);
    assert_eq!(point["validation"]["passed"], false);
}

#[test]
fn trials_in_which_the_model_is_undefined_are_reported() {
    let files = Files::new(
        "kind = 'model'\nexpression = 'sqrt(x)'\n[[input]]\nname = 'x'\nvalue = 1\nhalf_width = 2",
        "",
    );
    assert_near(&files.json(), "points.0.mcm.undefined", 2500.0, 200.0);
    assert!(printed(files.run(&["--trials", "10000"])).contains("The model is undefined in"));
}

#[test]
fn a_name_stays_text_on_the_terminal_and_in_the_plots() {
    let toml = case_text("iprt.toml").replace("uniformity", r"<b>&\u001b[2J\uffff");
    let files = Files::new(&toml, case_text("iprt.csv"));
    let plots = files.0.path().join("plots");
    let text = printed(files.run(&["--trials", "1000", "--plots", plots.to_str().unwrap()]));
    assert!(text.contains("<b>&") && !text.contains('\u{1b}'));
    for (name, label) in [
        ("histogram-1", "Monte Carlo"),
        ("shares-23", "&lt;b&gt;&amp;"),
        ("residuals", "SEE"),
        ("uncertainty", "U / mK"),
    ] {
        let svg = fs::read_to_string(plots.join(format!("{name}.svg"))).unwrap();
        assert!(
            svg.contains(label) && !svg.contains(['\u{1b}', '\u{ffff}']) && !svg.contains("NaN"),
            "{name}"
        );
    }
}

#[test]
fn a_fault_in_the_evaluation_file_is_bad_input_that_names_its_place() {
    let deep = format!("{}x1{}", "(".repeat(2000), ")".repeat(2000));
    for (case, right, wrong, causes) in [
        ("glass", "half_width", "halfwidth", &["e.toml, line 20", "did you mean `half_width`"][..]),
        ("glass", "\"comparison\"", "\"comparsion\"", &["line 2", "did you mean `comparison`"]),
        ("glass", "kind = \"comparison\"", "", &["kind: the key is missing"]),
        ("glass", "\"4 mK\"", "\"-4 mK\"", &["line 20", "\"uniformity\"", "negative"]),
        ("glass", "half_width = \"4 mK\"", "", &["line 17", "has no size"]),
        ("glass", "\"4 mK\"", "\"4 mohm\"", &["line 17", "sensitivity"]),
        ("glass", "0.95", "95", &["line 4", "coverage"]),
        ("glass", "coverage = 0.95", "fit = 'cvd'", &["line 4", "needs resistances"]),
        ("iprt", "r0 = ", "rtpw = ", &["line 5", "another curve"]),
        ("comparison-loss", "value = 0", "value = nan", &["line 8", "finite"]),
        ("comparison-loss", "x2^2", "x3^2", &["line 3", "x3"]),
        ("comparison-loss", "x1^2", &deep, &["line 3"]),
        ("comparison-loss", "\"x2\"", "\"x1\"", &["line 11", "more than one"]),
        ("sprt-c", "r = 0.3", "r = 1.3", &["correlation[2].r", "impossible"]),
        ("sprt-c", "r = 0.3", "r = -0.9", &["correlation[", "positive semi-definite"]),
        ("sprt-c", "80.0934032", "800.934032", &["line 6", "outside"]),
    ] {
        let readings = case_text(if case == "iprt" { "iprt.csv" } else { "glass.csv" });
        Files::new(&case_text(&format!("{case}.toml")).replace(right, wrong), readings)
            .assert_refused(&[], causes);
    }
}

#[test]
fn readings_that_cannot_give_a_result_are_bad_input_that_names_the_line() {
    for (case, readings, causes) in [
        ("glass.toml", "reference,device\n9.98,9.97", &["glass.csv, line 2", "too few"][..]),
        ("glass.toml", "reference,device\n9.98,9.97\n99.7,9.95\n9.96,9.94", &["line 3", "`point` column"]),
        (
            "glass.toml",
            "reference,device\n9.98,9.97\n9.97,995\n9.96,9.94",
            &["line 3", "the device reads 995"],
        ),
        (
            "glass.toml",
            "Calibration of DT-9;;\nTime;Standard;Reading\n1;9,98;9,97",
            &["line 2", "Time, Standard"],
        ),
        ("glass.toml", "reference,device\n9.98,9.97\n9.97,OVER", &["line 3", "\"OVER\""]),
        ("iprt.toml", "reference,resistance\n0,100.03\n50,119.4", &["line 3", "parameters"]),
    ] {
        Files::new(&case_text(case), readings).assert_refused(&[], causes);
    }
}

#[test]
fn a_readings_file_in_place_of_the_evaluation_file_is_told_apart() {
    let output = evaluate(&case_path("glass.csv"), &[]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("readings = \"glass.csv\""));
}

#[test]
fn work_beyond_the_limits_is_refused() {
    let files = Files::new(&case_text("glass.toml"), case_text("glass.csv"));
    files.assert_refused(&["--trials", "1e15"], &["trials", "limit"]);
    files.assert_refused(&["--trials", "0"], &["trials"]);
    files.assert_refused(&["--readings", "/dev/zero"], &["limit of 64 MiB"]);
    let input = |n| format!("[[input]]\nname = 'x{n}'\nvalue = 0\nstandard = 1\n");
    let many = format!("kind = 'model'\nexpression = 'x0'\n{}", (0..1001).map(input).collect::<String>());
    Files::new(&many, "").assert_refused(&[], &["limit of 1000"]);
}

#[test]
fn every_whole_file_in_the_manual_is_evaluated() {
    let blocks = |language: &'static str| {
        include_str!("../../docs/evaluation.md")
            .split("```")
            .skip(1)
            .step_by(2)
            .filter_map(move |block| block.strip_prefix(language))
    };
    let mut readings = blocks("csv\n");
    let files: Vec<_> = blocks("toml\n").filter(|block| block.starts_with("kind")).collect();
    assert!(files.len() >= 4);
    for toml in files {
        let readings = if toml.contains("readings = ") { readings.next().unwrap() } else { "" };
        assert!(pick(&Files::new(toml, readings).json(), "points.0.gum.U").as_f64().unwrap() > 0.0, "{toml}");
    }
}
