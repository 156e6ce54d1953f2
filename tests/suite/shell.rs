//! Runs shell commands in a scratch folder, with the real binary on the path as `luisa`.

use crate::data::{SAMPLES, in_repository, sample};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use tempfile::TempDir;

const SCRIPTS: &str = "tests/suite/scripts";
/// The script that is loaded before any other.
const TOOLS: &str = "tools.sh";

pub struct Folder(TempDir);

pub struct Ran {
    script: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// Where `LUISA_RUNNER` names an emulator, this is a script that runs the real one under that.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        let real = Path::new(env!("CARGO_BIN_EXE_luisa"));
        let Ok(runner) = std::env::var("LUISA_RUNNER") else { return real.into() };
        let script = Path::new(env!("CARGO_TARGET_TMPDIR")).join("luisa");
        let text = format!("#!/bin/sh\nexec {runner} -0 \"$0\" '{}' \"$@\"", real.display());
        let mut write = Command::new("sh");
        write.args(["-c", r#"printf '%s\n' "$1" >"$0" && chmod +x "$0""#]).arg(&script).arg(text);
        assert!(write.status().unwrap().success());
        script
    });
    &BINARY
}

/// Whether `program` is installed. In CI it has to be, unless there is no bash to run it from.
pub fn has(program: &str) -> bool {
    let found = cfg!(unix) && Folder::new().run(&format!("command -v {program}")).code == Some(0);
    assert!(
        found || cfg!(windows) || std::env::var_os("CI").is_none(),
        "{program} is not installed"
    );
    found
}

impl Folder {
    /// It holds the samples, and a copy of the prose as `f`.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        SAMPLES.into_iter().for_each(|name| folder.write(name, &sample(name)));
        folder.write("f", &sample("prose.txt"));
        folder
    }

    /// It also holds `faults.so`, built from `command/faults.c`.
    pub fn with_faults() -> Self {
        Self::new().and_faults()
    }

    /// Adds that library. Under an emulator, `LUISA_CC` names the compiler for it.
    pub fn and_faults(self) -> Self {
        let source = in_repository("tests/suite/command/faults.c");
        self.ok(&format!(
            "${{LUISA_CC:-cc}} -shared -fPIC -o faults.so '{}' -ldl",
            source.display()
        ));
        self
    }

    /// As [`Folder::ok`], but never as root.
    #[track_caller]
    pub fn ok_unprivileged(&self, script: &str) -> String {
        self.write("script", script.as_bytes());
        self.ok("test $EUID = 0 || exec bash -e -o pipefail script
            cp \"$(command -v luisa)\" .; chown -Rh 65534:65534 .
            PATH=$PWD:$PATH setpriv --reuid 65534 --regid 65534 --clear-groups bash -e -o pipefail script")
    }

    /// Runs `line`, which calls a function of `script`, a file in `tests/suite/scripts`. The
    /// function must succeed, and leave nothing on standard output that it has not checked.
    #[track_caller]
    pub fn call(&self, script: &str, line: &str) {
        let commands = load_and_call(&in_repository(SCRIPTS), script, line);
        assert_eq!(self.run(&commands).exits(0, "").stdout, "", "{line}");
    }

    /// As [`Folder::call`], but never as root. The scripts are copied here, as another user may be
    /// unable to read the repository. So the function cannot use the repository either.
    #[track_caller]
    pub fn call_unprivileged(&self, script: &str, line: &str) {
        for name in [TOOLS, script] {
            self.write(name, &fs::read(in_repository(SCRIPTS).join(name)).unwrap());
        }
        let commands = load_and_call(Path::new("."), script, line);
        assert_eq!(self.ok_unprivileged(&commands), "", "{line}");
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Everything but the samples, hidden files too.
    pub fn names(&self) -> String {
        let names = fs::read_dir(self.path(""))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned());
        let mut names: Vec<_> = names.filter(|name| !SAMPLES.contains(&name.as_str())).collect();
        names.sort();
        names.join(" ")
    }

    pub fn command(&self, script: &str) -> Command {
        let path =
            format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-o", "pipefail", "-c", script])
            .current_dir(self.path(""))
            .env("PATH", path)
            .env("LC_ALL", "C")
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, script: &str) -> Ran {
        let patience = std::time::Duration::from_secs(200);
        let output =
            assert_cmd::Command::from_std(self.command(script)).timeout(patience).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ran {
            script: script.into(),
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs commands that must all succeed, and gives what they printed. One after `fails` must
    /// not: with `!`, bash would go on either way.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.run(&format!("set -e; fails() {{ ! \"$@\"; }}; export -f fails; {script}"))
            .exits(0, "")
            .stdout
    }

    /// Runs `script` on a terminal, at which `typed` is typed. Gives the screen and the exit
    /// status.
    pub fn on_terminal(&self, script: &str, typed: &str) -> Ran {
        self.run(&format!("printf '{typed}' | TERM=xterm script -qec '{script}' /dev/null"))
    }
}

impl Ran {
    /// Asserts the exit status, and that the messages hold `text`.
    #[track_caller]
    pub fn exits(self, code: i32, text: &str) -> Self {
        let Self { script, stdout, stderr, .. } = &self;
        let stdout: String = stdout.chars().take(400).collect();
        assert!(
            self.code == Some(code) && stderr.contains(text),
            "{script}\nexit {:?}\n{stderr}{stdout}",
            self.code
        );
        self
    }
}

/// The commands that load `script` from the folder `scripts`, and then run `line`.
fn load_and_call(scripts: &Path, script: &str, line: &str) -> String {
    let scripts = scripts.display();
    format!("source '{scripts}/{TOOLS}'\nsource '{scripts}/{script}'\n{line}")
}

/// Makes a test of each function of a script in `tests/suite/scripts` whose name starts with
/// `test_`. They are listed without that start, and one more test fails if any is missing.
#[cfg(unix)]
macro_rules! script_tests {
    ($script:literal: $($name:ident),+ $(,)?) => {
        $(
            #[test]
            fn $name() {
                $crate::shell::Folder::new().call($script, concat!("test_", stringify!($name)));
            }
        )+

        #[test]
        fn every_test_of_the_script_is_listed() {
            let path = $crate::data::in_repository("tests/suite/scripts").join($script);
            let text = std::fs::read_to_string(path).unwrap();
            let name_in = |line| str::strip_prefix(line, "test_")?.strip_suffix("() {");
            let written: Vec<&str> = text.lines().filter_map(name_in).collect();
            assert_eq!(written, [$(stringify!($name)),+]);
        }
    };
}
#[cfg(unix)]
pub(crate) use script_tests;
