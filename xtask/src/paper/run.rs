//! What the parts of one run share: how hard to work, the results so far, and the clock.

use std::collections::HashSet;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use serde::Serialize;
use serde::de::DeserializeOwned;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Full,
    Quick,
}

pub(super) struct Run {
    pub(super) effort: Effort,
    pub(super) store: Store,
}

/// Results as the files that `rarestat --json` would print, each under the command that gives it.
pub(super) struct Store {
    folder: PathBuf,
    /// The commands of this run, if the files of earlier runs are not to be trusted.
    trusted: Option<Mutex<HashSet<String>>>,
}

impl Store {
    pub(super) fn fresh(folder: PathBuf) -> Self {
        Self { folder, trusted: Some(Mutex::default()) }
    }

    pub(super) fn reusing(folder: PathBuf) -> Self {
        Self { folder, trusted: None }
    }

    pub(super) fn result_of<T: Serialize + DeserializeOwned>(
        &self,
        command: &str,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let mut hasher = DefaultHasher::new();
        command.hash(&mut hasher);
        let path = self.folder.join(format!("{:016x}.json", hasher.finish()));
        let trusted = || self.trusted.as_ref().map(|it| it.lock().unwrap_or_else(|it| it.into_inner()));
        if !(trusted().is_none_or(|it| it.contains(command)) && path.exists()) {
            let result = compute().with_context(|| format!("`{command}` failed"))?;
            rarestat_formats::write_atomically(&path, &serde_json::to_vec(&result)?)?;
            if let Some(mut commands) = trusted() {
                commands.insert(command.into());
            }
        }
        // Reports round their numbers. Reading back even a fresh one makes the pages the same with --reuse.
        serde_json::from_slice(&fs::read(&path)?).with_context(|| format!("cannot read {}", path.display()))
    }
}

/// Prints how long the work took.
pub(super) fn timed<T>(label: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (wall, processor) = (Instant::now(), ProcessTime::try_now()?);
    let result = work()?;
    let [wall, processor] = [wall.elapsed(), processor.try_elapsed()?].map(|it| it.as_secs_f64());
    println!("{wall:7.1} s {processor:7.1} CPU s  {label}");
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_run_is_used_only_on_request() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let first = Store::fresh(folder.path().into());
        assert_eq!([first.result_of("a", || Ok(1))?, first.result_of("a", || Ok(2))?], [1, 1]);
        assert_eq!(Store::fresh(folder.path().into()).result_of("a", || Ok(3))?, 3);
        let reusing = Store::reusing(folder.path().into());
        assert_eq!([reusing.result_of("a", || Ok(4))?, reusing.result_of("b", || Ok(5))?], [3, 5]);
        Ok(())
    }
}
