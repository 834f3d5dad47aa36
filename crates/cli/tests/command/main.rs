//! The command as a user runs it.

mod analyze;
mod conventions;
mod figures;
mod global;
mod manual;
mod publishing;
mod scans;
mod slips;
mod studies;
mod ties;

use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// A scratch folder that holds a copy of the examples.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        std::fs::create_dir(folder.path("examples")).unwrap();
        for entry in Path::new(ROOT).join("examples").read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), folder.path("examples").join(entry.file_name())).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rarestat"));
        let words = arguments.split_whitespace().map(|it| it.trim_matches(['"', '\'']));
        command.args(words).current_dir(self.0.path());
        command
    }

    fn output(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// The standard output of a command that must succeed.
    fn run(&self, arguments: &str) -> String {
        let output = self.output(arguments);
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Asserts that the command is refused as bad input, with these words and no output.
    fn refuses(&self, arguments: &str, words: &str) {
        let output = self.output(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty() && message.contains(words),
            "{arguments}: {message}"
        );
    }
}
