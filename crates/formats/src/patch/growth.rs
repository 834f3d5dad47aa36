//! The limits on what patches make of a workspace. Each `copy` can double its size, and any operation can nest it deeper.

use serde_json::Value;

use crate::text::limits::NESTING;

/// The most values that all patches of one experiment may copy. Each takes up to a few hundred bytes of memory.
const MOST_COPIED: usize = 1_000_000;

/// The values that have been copied, or moved further in.
#[derive(Default)]
pub(super) struct Growth(usize);

impl Growth {
    /// Refuses an operation that would pass a limit. The error completes the sentence "the operation ...".
    pub(super) fn allow(&mut self, operation: &Value, workspace: &Value) -> Result<(), String> {
        let [kind, path, from] = ["op", "path", "from"].map(|it| operation[it].as_str().unwrap_or_default());
        let [level, former_level] = [path, from].map(|it| it.matches('/').count());
        let depth = match (kind, workspace.pointer(from)) {
            ("add" | "replace", _) => measure(&operation["value"], &mut 0),
            ("copy", Some(value)) => measure(value, &mut self.0),
            ("move", Some(value)) if level > former_level => measure(value, &mut self.0),
            _ => return Ok(()),
        };
        if self.0 > MOST_COPIED {
            Err(format!("copies too much; the limit for all operations is {MOST_COPIED} values"))
        } else if level + depth > NESTING {
            Err(format!("nests the workspace too deeply; the limit is {NESTING}"))
        } else {
            Ok(())
        }
    }
}

/// Returns the depth of a value's brackets, and adds its values to `size`. Text counts by the memory that it takes.
fn measure(value: &Value, size: &mut usize) -> usize {
    let of_text = |text: &str| text.len() / size_of::<Value>();
    *size += 1 + value.as_str().map_or(0, of_text);
    match value {
        Value::Array(items) => 1 + items.iter().map(|it| measure(it, size)).max().unwrap_or(0),
        Value::Object(fields) => {
            *size += fields.keys().map(|it| 1 + of_text(it)).sum::<usize>();
            1 + fields.values().map(|it| measure(it, size)).max().unwrap_or(0)
        }
        _ => 0,
    }
}
