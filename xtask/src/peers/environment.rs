//! The Python environment that holds the peers, and the running of one job in it.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::in_repository;

/// CPU seconds after which a peer's job is stopped.
const TIME_LIMIT: f64 = 600.0;

/// Another tool that computes limits.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Peer {
    Pyhf,
    Nextstat,
    RooStats,
    RooFit,
    Cabinetry,
    Root,
}

impl Peer {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Pyhf => "pyhf",
            Self::Nextstat => "nextstat",
            Self::RooStats => "RooStats",
            Self::RooFit => "RooFit",
            Self::Cabinetry => "cabinetry",
            Self::Root => "ROOT",
        }
    }
}

/// A peer's answer, or in a few words why there is none. That is a result, and does not end the benchmark.
pub(super) type Outcome<T> = Result<T, String>;

/// Limits, and the CPU time that they took.
#[derive(Deserialize)]
pub(super) struct Limits {
    pub(super) values: Vec<f64>,
    pub(super) seconds: f64,
}

/// An environment with the peers installed.
pub(super) struct Environment {
    python: PathBuf,
    /// Jobs already run, since two parts need the same toys from RooStats.
    done: HashMap<String, Outcome<String>>,
}

impl Environment {
    /// Takes an existing environment as it is, or else installs the peers into a scratch one.
    pub(super) fn prepare(existing: Option<PathBuf>) -> Result<Self> {
        let folder = existing.clone().unwrap_or_else(|| in_repository("target/peers"));
        let python = folder.join("bin/python");
        if existing.is_none() {
            eprintln!("Installing the peers into {}", folder.display());
            if !python.exists() {
                output(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            }
            let requirements = in_repository("xtask/peers/requirements.txt");
            output(Command::new(&python).args(["-m", "pip", "install", "--quiet", "-r"]).arg(requirements))?;
        }
        ensure!(python.exists(), "{} is not a Python environment: it has no bin/python", folder.display());
        Ok(Self { python, done: HashMap::new() })
    }

    /// One line that names the processor and every version.
    pub(super) fn describe(&self) -> Result<String> {
        let script = in_repository("xtask/peers/versions.py");
        let peers = output(Command::new(&self.python).arg(script))?;
        let compiler = output(Command::new("rustc").arg("--version"))?;
        let compiler = compiler.split(" (").next().unwrap_or_default();
        let (version, system) = (env!("CARGO_PKG_VERSION"), std::env::consts::OS);
        Ok(format!("Measured on {} ({system}) with rarestat {version} ({compiler}), {peers}.", processor()))
    }

    /// Runs a task of a peer's script on one thread. The job is `model` with the fields of `options` added.
    pub(super) fn run<T: DeserializeOwned>(
        &mut self,
        peer: Peer,
        task: &str,
        model: &Value,
        options: Value,
    ) -> Result<Outcome<T>> {
        let common = json!({"peer": peer.name(), "task": task, "time_limit": TIME_LIMIT});
        let fields = [model, &options, &common].into_iter().filter_map(Value::as_object).flatten();
        let job = Value::from_iter(fields.map(|(key, value)| (key, value.clone()))).to_string();
        if !self.done.contains_key(&job) {
            let outcome = self.launch(peer, &job)?;
            self.done.insert(job.clone(), outcome);
        }
        match &self.done[&job] {
            Ok(answer) => Ok(Ok(serde_json::from_str(answer)
                .with_context(|| format!("{} answered `{task}` with {answer}", peer.name()))?)),
            Err(reason) => Ok(Err(reason.clone())),
        }
    }

    fn launch(&self, peer: Peer, job: &str) -> Result<Outcome<String>> {
        let folder = tempfile::tempdir()?;
        let (question, answer) = (folder.path().join("job.json"), folder.path().join("answer.json"));
        fs::write(&question, job)?;
        let script = in_repository(&format!("xtask/peers/run_{}.py", peer.name().to_lowercase()));
        let threads =
            ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"].map(|name| (name, "1"));
        let finished =
            Command::new(&self.python).args([&script, &question, &answer]).envs(threads).output()?;
        if finished.status.success() {
            return Ok(Ok(fs::read_to_string(answer)?));
        }
        // The script's CPU timer ends it with this signal.
        if finished.status.to_string().contains("SIGPROF") {
            return Ok(Err(format!("stopped at {TIME_LIMIT} s")));
        }
        eprintln!(
            "{} failed ({}):\n{}",
            peer.name(),
            finished.status,
            String::from_utf8_lossy(&finished.stderr)
        );
        Ok(Err("failed".to_owned()))
    }
}

/// Runs a command that must succeed, and returns what it printed.
fn output(command: &mut Command) -> Result<String> {
    let finished = command.output().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(finished.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&finished.stderr));
    Ok(String::from_utf8_lossy(&finished.stdout).trim().to_owned())
}

/// The processor's name where the system tells it, and otherwise its architecture.
fn processor() -> String {
    let facts = fs::read_to_string(Path::new("/proc/cpuinfo")).unwrap_or_default();
    let name =
        facts.lines().filter(|line| line.starts_with("model name")).find_map(|line| line.split_once(':'));
    let name = name.map_or(std::env::consts::ARCH, |(_, name)| name.trim());
    if facts.contains(" avx512f") { format!("{name} with AVX-512") } else { name.to_owned() }
}
