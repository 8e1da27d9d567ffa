//! Issuing, amending, importing and verifying, and the databases of earlier versions.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};

use crate::bench::{Bench, JOB, wait_for};

const DATABASE: &str = "data/bathcal.db";
const IMPORT_JOB: &str = r#"
customer = { name = "Example Dairy Ltd" }
certificate = { calibrated = 2020-01-01 }
reference = { name = "sprt", channel = 1 }

[[device]]
serial = "G-1"
kind = "glass"
"#;

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A bench whose job is evaluated and certified quickly.
fn quick() -> Bench {
    let bench = Bench::start("");
    bench.plain_certificates();
    bench.write("job.toml", &format!("{JOB}\n[evaluation]\ntrials = 20000\n"));
    bench
}

fn calibrated() -> Bench {
    let bench = quick();
    bench.json(&["run", "job.toml"]);
    bench
}

/// Runs statements on a database behind bathcal's back, and returns the first column of their rows.
fn sql(database: &Path, statements: &str) -> Vec<String> {
    use sqlx::Row;
    let running = async {
        let mut connection =
            SqliteConnectOptions::new().filename(database).foreign_keys(false).connect().await?;
        let rows = sqlx::raw_sql(AssertSqlSafe(statements)).fetch_all(&mut connection).await?;
        connection.close().await?;
        rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()
    };
    tokio::runtime::Runtime::new().unwrap().block_on(running).unwrap()
}

/// The name and contents of each file that `export` writes.
fn exported(bench: &Bench, run: &str, format: &str) -> Vec<(String, Vec<u8>)> {
    let written = bench.json(&["export", run, "--format", format, "--out", "out"]);
    let read =
        |path: &str| (path.strip_prefix("out/").unwrap().into(), fs::read(bench.dir().join(path)).unwrap());
    written["files"].as_array().unwrap().iter().map(|path| read(path.as_str().unwrap())).collect()
}

fn each<'a>(list: &'a Value, key: &str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().map(|item| &item[key]).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn says(file: &[u8], text: &Value) -> bool {
    String::from_utf8_lossy(file).contains(text.as_str().unwrap())
}

fn amend<'a>(run: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    [&["amend", run, "--by", "B. Head", "--reason", "A slip of the pen"], more].concat()
}

#[track_caller]
fn assert_refused(bench: &Bench, arguments: &[&str], status: i32, why: &str) {
    let refused = bench.run(arguments);
    assert!(refused.status.code() == Some(status) && refused.stderr.contains(why), "{refused:?}");
}

/// A glass thermometer at 10 °C, whose mean error is `error`.
fn write_import(bench: &Bench, error: f64, date: &str) {
    let row = |scatter: f64| format!("10.000,{:.3}\n", 10.0 + error + scatter);
    bench.write(
        "glass.csv",
        &format!("reference,device\n{}", [0.01, -0.01, 0.0, 0.01, -0.01, 0.0].map(row).concat()),
    );
    bench.write("glass.toml", &format!("trials = 20000\n{}", include_str!("../cases/glass.toml")));
    bench.write("import.toml", &IMPORT_JOB.replace("2020-01-01", date));
}

fn import(bench: &Bench, error: f64, date: &str) -> Value {
    write_import(bench, error, date);
    bench.json(&["import", "glass.toml", "--job", "import.toml"])
}

#[test]
fn an_issued_certificate_has_its_number_and_keeps_its_bytes() {
    let bench = calibrated();
    bench.write("lab.toml", &(bench.read("lab.toml") + "\n[numbering]\nprefix = 'T/'\ndigits = 3\n"));
    assert_refused(&bench, &["issue", "1", "--by", " "], 2, "must not be empty");
    assert_refused(&bench, &["issue", "1", "--by", "B", "--serial", "PT-2"], 2, "did you mean");
    let first = bench.json(&["issue", "1", "--by", "B. Head", "--serial", "PT-2002", "--from", "41"]);
    assert_eq!(each(&first["certificates"], "number"), ["SIM-T/041"]);
    let names = |files: &[(String, _)]| files.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
    assert_eq!(names(&exported(&bench, "1", "dcc")), ["SIM-T_041_PT-2002.xml", "run-1-01-PT-2001.xml"]);
    assert_refused(&bench, &["issue", "1", "--by", "B", "--from", "41"], 2, "have reached SIM-T/041");
    let rest = bench.json(&["issue", "1", "--by", "B. Head"]);
    assert_eq!(each(&rest["certificates"], "number"), ["SIM-T/042"]);
    assert_refused(&bench, &["issue", "1", "--by", "B"], 1, "issued already");

    let shown = bench.json(&["show", "1"]);
    assert_eq!(shown["certificates"], rest["files"], "no draft is left beside them");
    let (pdfs, dccs) = (exported(&bench, "1", "pdf"), exported(&bench, "1", "dcc"));
    for stated in [&json!("SIM-T/041"), &json!("B. Head"), &shown["digest"]] {
        assert!(says(&dccs[0].1, stated), "{stated}");
    }
    // Nothing that a certificate was made from is needed to export it.
    sql(&bench.dir().join(DATABASE), "DELETE FROM points");
    assert!(exported(&bench, "1", "pdf") == pdfs && exported(&bench, "1", "dcc") == dccs);
}

#[test]
fn verify_names_whatever_row_was_altered() {
    let bench = calibrated();
    bench.json(&["issue", "1", "--by", "B. Head"]);
    bench.edit("job.toml", "Dairy", "Creamery");
    bench.json(&amend("1", &["--job", "job.toml"]));
    let sound = bench.json(&["verify", "1"]);
    assert_eq!(
        (&sound["differences"], &sound["remarks"], &sound["certificates"]),
        (&json!([]), &json!([]), &json!(4))
    );
    assert!(number(&sound["decoded"]) >= 60.0 && number(&sound["figures"]) > 400.0, "{sound}");

    let database = bench.dir().join(DATABASE);
    let unguard =
        sql(&database, "SELECT 'DROP TRIGGER ' || name || ';' FROM sqlite_schema WHERE type = 'trigger'");
    let used = "(SELECT max(seq) FROM readings WHERE sensor = 'device 1')";
    let alterations = [
        (&*format!("UPDATE readings SET value = value + 0.001 WHERE seq = {used}"), "but its raw text"),
        ("UPDATE readings SET raw = x'31' WHERE seq = 7", "reading 7 was altered"),
        ("DELETE FROM readings WHERE seq = 7", "reading 7 is missing"),
        ("DELETE FROM readings WHERE seq = (SELECT max(seq) FROM readings)", "the records give the digest"),
        ("UPDATE events SET event = 'nonsense' WHERE seq = 3", "event 3 was altered"),
        ("UPDATE runs SET settings = replace(settings, 'Dairy', 'Diary')", "settings, were altered"),
        ("UPDATE runs SET state = 'aborted'", "stored as aborted, but it was completed"),
        ("UPDATE runs SET state = 'running'", "state was altered"),
        (
            "UPDATE points SET point = json_set(point, '$.stated.U', 0.001)",
            "PT-2002, points[1].stated.U: stored 0.001",
        ),
        ("UPDATE amendments SET reason = 'none'", "amendment 1, or what it follows, was altered"),
        (
            "UPDATE amended_devices SET points = json_set(points, '$[0].estimate', 0)",
            "amendment 1, PT-2001, points[0]",
        ),
        ("UPDATE certificates SET author = 'C' WHERE seq = 2", "0002, or the one before it, was altered"),
        ("DELETE FROM certificates WHERE seq = 2", "0003 is missing"),
        (
            "UPDATE documents SET bytes = x'00' WHERE certificate = 1 AND format = 'pdf'",
            "PT-2001.pdf of certificate",
        ),
    ];
    for ((statement, named), copy) in alterations.into_iter().zip(0..) {
        let folder = format!("copy-{copy}");
        fs::create_dir(bench.dir().join(&folder)).unwrap();
        bench.json(&["backup", &format!("{folder}/bathcal.db")]);
        sql(&bench.dir().join(&folder).join("bathcal.db"), &(unguard.concat() + statement));
        let found = bench.spawn_with(&["verify", "1"], &[("BATHCAL_DATA_DIR", &folder)]).wait();
        assert!(found.status.code() == Some(1) && found.stdout.contains(named), "{statement}: {found:?}");
    }
}

#[test]
fn altered_results_are_not_issued_until_an_amendment_has_recomputed_them() {
    let bench = calibrated();
    let due = bench.json(&["show", "1"])["devices"].clone();
    sql(
        &bench.dir().join(DATABASE),
        "UPDATE points SET point = json_set(point, '$.stated.value', 0) WHERE device = 1",
    );
    assert_refused(
        &bench,
        &["issue", "1", "--by", "B"],
        1,
        "does not verify: PT-2002, points[0].stated.value",
    );
    assert_eq!(each(&bench.json(&amend("1", &[]))["shifts"], "serial"), ["PT-2002"]);
    assert_eq!(bench.json(&["show", "1"])["devices"], due);
    assert_eq!(each(&bench.json(&["issue", "1", "--by", "B"])["certificates"], "amendment"), [1, 1]);
}

#[test]
fn an_amendment_replaces_the_certificates_that_it_concerns_and_both_stay() {
    let bench = calibrated();
    let issued = bench.json(&["issue", "1", "--by", "B. Head"]);
    let (originals, job) = (exported(&bench, "1", "pdf"), bench.read("job.toml"));
    assert_refused(&bench, &amend("1", &["--job", "job.toml", "--lab", "lab.toml"]), 2, "nothing to amend");
    for (old, new, why) in [
        ("60 degC", "61 degC", "cannot be changed afterwards"),
        ("channel = 3", "channel = 4", "cannot be changed afterwards"),
        ("PT-2002", "PT-2020", "--mistyped-serial"),
        ("trials = 20000", "coverage = 2", "coverage"),
    ] {
        bench.write("wrong.toml", &job.replace(old, new));
        assert_refused(&bench, &amend("1", &["--job", "wrong.toml"]), 2, why);
    }

    bench.edit("job.toml", "PT-2002", "PT-2020");
    let correction = ["--job", "job.toml", "--mistyped-serial"];
    bench.json(&[&amend("1", &correction)[..], &["--dry-run"]].concat());
    assert_eq!(bench.json(&["show", "1"])["amendments"], json!([]));
    let amended = bench.json(&amend("1", &correction));
    let original = &issued["certificates"][1]["number"];
    assert_eq!(each(&amended["certificates"], "replaces"), [original]);
    assert_eq!(
        amended["shifts"],
        json!([{ "serial": "PT-2020", "value": 0.0, "U": 0.0, "replaces": original }])
    );

    let files = exported(&bench, "1", "pdf");
    assert!(
        files[0] == originals[0] && files[1].1 == originals[1].1 && files[2].0.ends_with("0003_PT-2020.pdf")
    );
    assert_eq!(files[1].0, format!("replaced/{}", originals[1].0));
    assert!(!bench.dir().join("out").join(&originals[1].0).exists(), "it would pass for a valid one");
    assert_eq!(bench.json(&["verify", "1"])["amendment_digests"], json!([amended["digest"]]));
    let dcc = &exported(&bench, "1", "dcc")[2].1;
    for stated in [original, &amended["reason"], &amended["digest"]] {
        assert!(says(dcc, stated), "{stated}");
    }
    assert_eq!(bench.json(&["show", "1"])["certificates"].as_array().unwrap().len(), 2);
    assert_eq!(each(&bench.json(&["history", "PT-2020"])["simulated"], "run"), [1]);
    assert_refused(&bench, &["history", "PT-2002"], 2, "no run has ended with results");
}

#[test]
fn a_revised_reference_is_traced_to_its_certificates_and_moves_their_results() {
    let bench = calibrated();
    bench.json(&["issue", "1", "--by", "B. Head"]);
    let before = bench.json(&["show", "1"]);
    let mut lab: toml::Table = bench.read("lab.toml").parse().unwrap();
    let sprt = lab["reference"]["sprt"].as_table_mut().unwrap();
    let old_certificate = sprt.insert("certificate".into(), "NMI 9".into()).unwrap();
    sprt.insert("calibrated_by".into(), "Another institute".into());
    bench.write("lab.toml", &lab.to_string());
    assert_refused(&bench, &amend("1", &["--lab", "lab.toml"]), 2, "not taken without --only");

    let rtpw = &mut lab["reference"]["sprt"]["rtpw"];
    let ohms: f64 = rtpw.as_str().unwrap().trim_end_matches(" ohm").parse().unwrap();
    *rtpw = format!("{} ohm", ohms * (1.0 + 1e-5)).into();
    bench.write("lab.toml", &lab.to_string());
    bench.json(&amend("1", &["--lab", "lab.toml"]));
    // At 30 °C ITS-90 has W = 1.11907 and dW/dt = 0.003952 /K, so the reference now reads 2.832 mK less.
    let error = |shown: &Value| number(&shown["devices"][0]["points"][0]["estimate"]);
    let shift = error(&bench.json(&["show", "1"])) - error(&before);
    assert!((shift - 1.11907e-5 / 0.003952).abs() < 5e-6, "{shift}");

    let resting_on = |name: &str| {
        let issued = &bench.json(&["runs", "--reference", name])[0]["issued"];
        each(issued, "replaced_by").iter().map(|later| later.is_null()).collect::<Vec<_>>()
    };
    assert_eq!(resting_on("sprt"), [false, false, true, true]);
    assert_eq!(resting_on(old_certificate.as_str().unwrap()), [false, false]);
    assert_eq!(resting_on("nmi 9"), [true, true]);
    assert_refused(&bench, &["runs", "--reference", "sprt2"], 2, "did you mean `sprt`");
    bench.json(&["verify", "1"]);
}

#[test]
fn an_incomplete_run_is_issued_only_on_request_and_is_then_closed_for_good() {
    let bench = quick();
    // The second point never settles, and fails the run.
    let never = "{ temperature = '60 degC', stability = { band = '0.001 mK', timeout = '10 min' } }";
    bench.edit("job.toml", "\"60 degC\"", never);
    let _daemon = bench.daemon();
    bench.json(&["submit", "job.toml"]);
    assert_eq!(bench.ended(1)["state"], "failed");
    assert_refused(&bench, &["issue", "1", "--by", "B"], 1, "--incomplete");
    bench.json(&["issue", "1", "--by", "B", "--incomplete"]);
    wait_for("the refusal", || {
        bench.run(&["resume", "1"]).stderr.contains("cannot be reopened").then_some(())
    });
    assert_refused(&bench, &["retake", "1", "--point", "1"], 1, "not active");
    assert_eq!(bench.json(&["verify", "1"])["certificates"], 2);
}

#[test]
fn imported_data_is_certified_amended_and_verified() {
    let bench = quick();
    for file in ["iprt.toml", "iprt.csv", "block-calibrator.toml"] {
        fs::copy(source("tests/cases").join(file), bench.dir().join(file)).unwrap();
    }
    bench.edit("iprt.toml", "coverage", "trials = 20000\ncoverage");
    let job = IMPORT_JOB.replace("\"glass\"", "\"prt\"\nnominal = \"100 ohm\"");
    for (file, job, why) in [
        ("block-calibrator.toml", &*job, "cannot be imported"),
        ("iprt.toml", IMPORT_JOB, "resistance thermometer"),
        ("iprt.toml", &job.replace("calibrated", "received"), "give the date"),
        ("iprt.toml", &format!("{job}resolution = '1 K'"), "the budget lacks it"),
        ("iprt.toml", &format!("{job}lag = '5 s'"), "belongs in the evaluation file"),
        ("iprt.toml", &format!("{job}[measure]\nstability = true"), "measures nothing"),
        ("iprt.toml", &job.replace("\"sprt\"", "\"spr\""), "did you mean `sprt`"),
    ] {
        bench.write("import.toml", job);
        assert_refused(&bench, &["import", file, "--job", "import.toml"], 2, why);
    }
    bench.write("import.toml", &job);
    let (shown, evaluated) = (
        bench.json(&["import", "iprt.toml", "--job", "import.toml"]),
        bench.json(&["evaluate", "iprt.toml"]),
    );
    assert_eq!((&shown["run"], &shown["imported"]), (&json!(1), &json!(true)));
    assert_eq!(each(&shown["devices"][0]["points"], "stated"), each(&evaluated["points"], "stated"));
    assert_eq!(shown["devices"][0]["fit"], evaluated["fit"]);
    assert_eq!(exported(&bench, "1", "readings")[0].1, bench.read("iprt.csv").as_bytes());

    bench.json(&["issue", "1", "--by", "B. Head"]);
    bench.edit("iprt.toml", "30 mK", "60 mK");
    let amended = bench.json(&amend("1", &["--evaluation", "iprt.toml"]));
    assert_eq!(each(&amended["changes"], "key"), ["component[uniformity].half_width"]);
    assert!(number(&amended["shifts"][0]["U"]) > 0.02, "{amended}");
    assert_eq!(bench.json(&["verify", "1"])["certificates"], 2);
    let alteration =
        "DROP TRIGGER imports_are_not_changed; UPDATE imports SET readings = unhex(hex(readings) || '0a')";
    sql(&bench.dir().join(DATABASE), alteration);
    assert!(bench.run(&["verify", "1"]).stdout.contains("the imported readings file was altered"));
}

#[test]
fn what_cannot_be_true_stays_a_draft() {
    let bench = quick();
    for (dates, size, why) in [
        ("2020-01-01, received = 2020-01-03", "1 mK", "received on 2020-01-03, after its calibration"),
        ("2999-01-01", "1 mK", "is still to come"),
        ("2020-01-01", "0 mK", "an uncertainty of zero"),
    ] {
        write_import(&bench, 0.0, dates);
        bench.write("glass.csv", "reference,device\n10,10\n10,10\n");
        let budget = format!("component = [{{ name = 'all', on = 'device', standard = '{size}' }}]");
        bench.write("glass.toml", &format!("kind = 'comparison'\nreadings = 'glass.csv'\n{budget}"));
        let run = bench.json(&["import", "glass.toml", "--job", "import.toml"])["run"].to_string();
        assert_refused(&bench, &["issue", &run, "--by", "B. Head"], 2, why);
        assert_eq!(bench.json(&["show", &run])["issued"], json!([]));
    }
}

#[test]
fn history_gives_the_drift_from_each_calibration_to_the_next_by_date() {
    let bench = quick();
    for (error, date) in [(0.10, "2022-01-01"), (0.02, "2020-01-01"), (0.105, "2023-01-01")] {
        import(&bench, error, date);
    }
    let history = &bench.json(&["history", "G-1"])["calibrations"];
    assert_eq!(each(history, "run"), [2, 1, 3]);
    let [first, second, third] = [0, 1, 2].map(|index| &history[index]["points"][0]["drift"]);
    assert!(first.is_null());
    assert!((number(&second["change"]) - 0.08).abs() < 1e-9, "{second}");
    assert!((number(&second["per_year"]) - 0.08 * 365.25 / 731.0).abs() < 1e-9, "{second}");
    assert_eq!((&second["significant"], &third["significant"]), (&json!(true), &json!(false)));
}

#[test]
fn selftest_works_the_examples_and_writes_its_report() {
    let bench = quick();
    assert_refused(&bench, &["selftest", "--quick", "--out", "no/report.md"], 2, "cannot write");
    let validation = bench.json(&["selftest", "--quick", "--out", "report.md"]);
    let report = bench.read("report.md");
    let cases = fs::read_dir(source("tests/cases")).unwrap().map(|entry| entry.unwrap().file_name());
    for case in cases.filter_map(|name| Some(name.to_str()?.strip_suffix(".expected.json")?.to_owned())) {
        assert!(report.contains(&format!("## {case}: pass")), "{case}");
    }
    assert!(validation["passed"] == true && says(report.as_bytes(), &validation["sha256"]));
}

fn schema_version() -> usize {
    fs::read_dir(source("migrations")).unwrap().count()
}

fn fixture(version: usize) -> PathBuf {
    source(&format!("tests/databases/v{version}.db"))
}

#[test]
fn the_database_of_every_schema_version_opens_verifies_and_exports() {
    for version in 1..=schema_version() {
        let bench = quick();
        fs::create_dir(bench.dir().join("data")).unwrap();
        fs::copy(fixture(version), bench.dir().join(DATABASE)).expect("`write_the_fixture` makes it");
        let digests = sql(&bench.dir().join(DATABASE), "SELECT digest FROM runs ORDER BY id");
        let runs = bench.json(&["runs"]);
        assert_eq!(json!(each(&runs, "digest")), json!(digests));
        for listed in runs.as_array().unwrap() {
            let run = listed["run"].to_string();
            assert!(number(&bench.json(&["verify", &run])["figures"]) > 0.0);
            let files = exported(&bench, &run, "pdf");
            assert!(files.iter().all(|(_, bytes)| bytes.starts_with(b"%PDF")));
            assert_eq!(files.len(), listed["issued"].as_array().unwrap().len().max(1));
        }
        let backup = bench.dir().join(format!("data/bathcal.v{version}.db"));
        assert_eq!(backup.exists(), version < schema_version());
        if backup.exists() {
            assert_eq!(sql(&backup, "SELECT digest FROM runs ORDER BY id"), digests);
            assert_eq!(
                sql(&backup, "SELECT max(version) || '' FROM _sqlx_migrations"),
                [version.to_string()]
            );
        }
        // An old run can still be corrected.
        bench.edit("lab.toml", "name = \"", "name = \"The ");
        bench.json(&amend("1", &["--lab", "lab.toml", "--only", "lab"]));
    }
}

#[test]
#[ignore = "writes the fixture of a new schema version"]
fn write_the_fixture() {
    let bench = quick();
    let job = bench.read("job.toml");
    let second = job.rfind("[[device]]").unwrap()..job.find("[evaluation]").unwrap();
    bench.edit("job.toml", &job[second], "");
    bench.json(&["run", "job.toml"]);
    bench.json(&["issue", "1", "--by", "B. Head"]);
    bench.edit("job.toml", "Dairy", "Creamery");
    bench.json(&amend("1", &["--job", "job.toml"]));
    import(&bench, 0.02, "2020-01-01");
    bench.json(&["backup", fixture(schema_version()).to_str().unwrap()]);
}
