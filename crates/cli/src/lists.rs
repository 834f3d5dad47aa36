//! Numbers and lists of them, as flags give them.

/// A count, which may be written as 1e6.
pub(crate) fn whole_number(text: &str) -> Result<u64, &'static str> {
    let number = text.parse().ok().filter(|it: &f64| it.fract() == 0.0 && (0.0..=1e15).contains(it));
    text.parse().ok().or(number.map(|it| it as u64)).ok_or("it is not a whole number from 0 to 1e15")
}

/// The items of one use of a flag.
#[derive(Clone)]
pub(crate) struct List<T> {
    pub(crate) items: Vec<T>,
    /// If its commas may have been meant to separate thousands.
    pub(crate) warning: Option<String>,
}

pub(crate) fn list<T>(text: &str, item: impl Fn(&str) -> Result<T, String>) -> Result<List<T>, String> {
    let items = Vec::from_iter(text.split(','));
    let digits = |item: &str| item.bytes().take_while(u8::is_ascii_digit).count();
    if items[1..].iter().any(|it| digits(it) == 3 && it.starts_with('0')) {
        return Err(format!(
            "a comma separates the items of a list, so write {} for one number",
            text.replace(',', "")
        ));
    } else if items.iter().any(|it| it.trim().is_empty()) {
        return Err("a number is missing from the list".into());
    }
    let is_grouped = items.len() > 1 && items[0].len() < 3 && items[1..].iter().all(|it| digits(it) == 3);
    let warning = is_grouped.then(|| {
        format!("{text} is read as {} channels; for one number, write {}", items.len(), text.replace(',', ""))
    });
    Ok(List { items: items.into_iter().map(|it| item(it.trim())).collect::<Result<_, _>>()?, warning })
}

pub(crate) fn numbers(text: &str) -> Result<List<f64>, String> {
    list(text, number)
}

/// A list whose items are numbers, or runs of them as FROM:TO:STEP. Both ends of a run are included.
pub(crate) fn steps(text: &str) -> Result<List<f64>, String> {
    const MOST_STEPS: f64 = 1e5;
    let run = |item: &str| match item.split(':').map(number).collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(vec![only]),
        [from, to, step] if step > 0.0 && (0.0..=MOST_STEPS).contains(&((to - from) / step)) => {
            let steps = 0..=((to - from) / step + 1e-9) as u32;
            // Rounding takes 0.1 + 2 × 0.1 to 0.3.
            Ok(steps
                .map(|it| from + f64::from(it) * step)
                .map(|it| format!("{it:.12e}").parse().unwrap_or(it))
                .collect())
        }
        _ => Err(format!("a run is FROM:TO:STEP, and rises in at most {MOST_STEPS} steps")),
    };
    list(text, run).map(|List { items, warning }| List { items: items.concat(), warning })
}

/// One entry of a list of numbers.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    match text.trim() {
        "" => Err("a number is missing from the list".into()),
        text => rarestat_formats::internal::plain_number(text).map_err(|_| "it is not a number".into()),
    }
}
