//! The live view, driven through a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};
use serde_json::json;

use crate::bench::{Bench, JOB, wait_for};

/// `bathcal tui` and the terminal that it runs in.
struct Terminal {
    child: Child,
    line: File,
    emulator: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    fn open(bench: &Bench, no_color: &str) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let line = File::from(openpt(flags).unwrap());
        unlockpt(&line).unwrap();
        tcsetwinsize(&line, size(80, 24)).unwrap();
        let end = || ioctl_tiocgptpeer(&line, flags).unwrap();
        // `setsid -c` makes it the controlling terminal, which gives the size and signals its changes.
        let child = Command::new("setsid")
            .args(["-c", env!("CARGO_BIN_EXE_bathcal"), "tui"])
            .current_dir(bench.dir())
            .env_remove("BATHCAL_CONFIG")
            .env("NO_COLOR", no_color)
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();
        let emulator = Arc::new(Mutex::new(vt100::Parser::new(count(24), count(80), 0)));
        let (mut output, parser) = (line.try_clone().unwrap(), emulator.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut bytes) {
                parser.lock().unwrap().process(&bytes[..length]);
            }
        });
        Self { child, line, emulator }
    }

    fn screen(&self) -> vt100::Screen {
        self.emulator.lock().unwrap().screen().clone()
    }

    #[track_caller]
    fn see(&self, text: &str) -> &Self {
        wait_for(text, || self.screen().contents().contains(text).then_some(self))
    }

    fn press(&self, keys: &str) -> &Self {
        (&self.line).write_all(keys.as_bytes()).unwrap();
        self
    }

    fn resize(&self, columns: u16, rows: u16) -> &Self {
        self.emulator.lock().unwrap().set_size(count(rows), count(columns));
        tcsetwinsize(&self.line, size(columns, rows)).unwrap();
        self
    }

    fn any_cell(&self, test: impl Fn(&vt100::Cell) -> bool) -> bool {
        let screen = self.screen();
        (0..24).any(|row| (0..80).any(|column| screen.cell(row, column).is_some_and(&test)))
    }

    /// Waits for the view to end, which must leave the terminal as it found it.
    fn restored(&mut self) -> ExitStatus {
        let status = wait_for("the view to end", || self.child.try_wait().unwrap());
        let usual = |screen: vt100::Screen| !screen.alternate_screen() && !screen.hide_cursor();
        wait_for("the usual screen", || usual(self.screen()).then_some(()));
        assert!(tcgetattr(&self.line).unwrap().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON));
        status
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
        if std::thread::panicking() {
            eprintln!("{}", self.screen().contents());
        }
    }
}

fn count(cells: u16) -> NonZeroU16 {
    cells.try_into().unwrap()
}

fn size(columns: u16, rows: u16) -> Winsize {
    Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 }
}

/// A bench whose job is one glass thermometer at 30 °C, so the run waits for its readings.
fn glass_bench() -> Bench {
    let bench = Bench::start("");
    bench.plain_certificates();
    let (head, _) = JOB.split_once("[[device]]").unwrap();
    bench.write(
        "job.toml",
        &format!("{head}[[device]]\nserial = 'G-7'\nkind = 'glass'\nresolution = '0.01 K'\n"),
    );
    bench.edit("job.toml", r#", "60 degC""#, "");
    bench.edit("job.toml", "readings = 10", "readings = 4");
    bench.edit("job.toml", r#""10 s""#, r#""0.5 s""#);
    bench
}

#[test]
fn a_technician_pauses_resumes_and_types_readings_to_the_end_of_a_run() {
    let bench = glass_bench();
    let mut terminal = Terminal::open(&bench, "");
    terminal.see("not connected");
    let _daemon = bench.spawn(&["daemon"]);
    terminal.see("No run is active");
    bench.json(&["submit", "job.toml"]);

    terminal.see("G-7, reading 1 of 4").press("p").see("PAUSED");
    assert_eq!(bench.json(&["status"])["benches"][0]["phase"], "paused");
    assert!(terminal.any_cell(|cell| cell.fgcolor() != vt100::Color::Default));
    terminal.press("r").see("G-7, reading 1 of 4");

    terminal.press("3,02\r").see("Check this reading").press("n");
    terminal.press("30,02\r").see("reading 2 of 4");
    terminal.press("30.14\r").see("reading 3 of 4");
    terminal.press("c30.04\r").see("corrected");
    terminal.resize(160, 48).see("Latest events");
    terminal.press("86,036 degF\r").see("reading 4 of 4");
    terminal.press("30.04\r").see("COMPLETED");

    let point = &bench.json(&["show", "1"])["devices"][0]["points"][0];
    let indicated = point["reference"].as_f64().unwrap() + point["estimate"].as_f64().unwrap();
    assert!((indicated - 30.03).abs() < 1e-9, "{indicated}");
    terminal.press("3").see("validated").press("\r").see("G-7 at 30 °C").see("trials");
    terminal.press("6xc").see("Wrote ");
    let exported = bench.json(&["export", "1", "--format", "csv"]);
    let name = Path::new(exported["files"][0].as_str().unwrap()).file_name().unwrap().to_str().unwrap();
    assert_eq!(bench.read(&format!("run-1/{name}")), bench.read(name));
    terminal.press("q");
    assert!(terminal.restored().success());
}

#[test]
fn a_frozen_daemon_is_not_shown_as_live_and_a_frozen_view_holds_nothing_up() {
    let bench = glass_bench();
    let run = bench.spawn(&["run", "job.toml"]);
    let (frozen, mut terminal) = (Terminal::open(&bench, ""), Terminal::open(&bench, "1"));
    frozen.see("reading 1 of 4");
    kill_process(Pid::from_child(&frozen.child), Signal::STOP).unwrap();
    terminal.see("reading 1 of 4").press("30.02\r").see("reading 2 of 4");
    assert!(terminal.any_cell(vt100::Cell::inverse));
    assert!(!terminal.any_cell(|cell| cell.fgcolor() != vt100::Color::Default), "NO_COLOR is set");

    run.signal(Signal::STOP);
    terminal.see("NO LIVE DATA").press("?").see("leave the view").press(" ");
    run.signal(Signal::CONT);
    terminal.see("reading 2 of 4");

    kill_process(Pid::from_child(&terminal.child), Signal::TERM).unwrap();
    terminal.restored();
    assert_eq!(bench.json(&["status"])["benches"][0]["phase"], "sampling");
}

#[test]
fn a_bath_that_cannot_be_parked_raises_an_alarm_until_it_is() {
    let bench = glass_bench();
    bench.append("lab.toml", "[safety]\nparking = '1 s'");
    let _daemon = bench.daemon();
    bench.json(&["submit", "job.toml"]);
    let terminal = Terminal::open(&bench, "");
    terminal.see("reading 1 of 4").press("a").see("Abort run 1?");
    bench.fault(json!({ "kind": "unplug", "on": "oil", "duration": "1000 h" }));
    terminal.press("y").see("BATH NOT PARKED after run 1: go and make oil safe");
    bench.control(json!({ "request": "clear" }));
    wait_for("the alarm to end", || (!terminal.screen().contents().contains("NOT PARKED")).then_some(()));
    assert_eq!(bench.json(&["status"])["not_parked"], json!([]));
}

#[test]
fn without_a_terminal_the_view_says_what_to_use_instead() {
    let finished = Bench::start("").run(&["tui"]);
    assert_eq!(finished.status.code(), Some(2));
    assert!(finished.stderr.contains("bathcal status"), "{}", finished.stderr);
}
