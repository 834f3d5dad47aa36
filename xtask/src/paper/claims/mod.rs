pub(super) fn page(_: &super::run::Run) -> anyhow::Result<String> { anyhow::bail!("unfinished") }
