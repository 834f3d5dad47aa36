//! The options that analyses and coverage studies share.

use clap::Args;
use rarestat::Request;

use crate::failure::Failure;

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct MethodOptions {
    /// A name from `rarestat methods`, or LOWER+UPPER for one method at each end; repeat to compare
    /// [default: smirnov, which is toys whose backgrounds are drawn from their uncertainty]
    #[arg(short, long, value_name = "NAME")]
    method: Vec<String>,
    /// Confidence level of each end
    #[arg(long, value_name = "X", default_value_t = Request::default().cl, allow_hyphen_values = true)]
    cl: f64,
    /// Take --cl as the level of the whole interval, as in Feldman and Cousins' tables
    #[arg(long)]
    two_sided: bool,
    /// safe, exchanged, hybrid, uniform, jeffreys or inverse [default: safe]
    #[arg(long, value_name = "P")]
    nuisance_prior: Option<String>,
    /// Where the prior 1/mu is cut off; 0 is allowed [default: 1e-300]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    prior_cutoff: Option<f64>,
    /// What predictive toys do with pulls: drawn, fitted, or safe, which fits them where drawing would overstate a result
    /// [default: safe]
    #[arg(long, value_name = "CHOICE")]
    pulls: Option<String>,
    /// Keep the worst-case (Min/Max) methods within Smirnov's confidence limits on the nuisance values
    #[arg(long)]
    constrain_nuisance: bool,
    /// Keep the signal's auxiliary counts fixed in Min/Max
    #[arg(long)]
    fix_signal_counts: bool,
    /// Merge neighbouring channels to each of these numbers, and choose among the divisions
    #[arg(long, value_name = "K", value_delimiter = ',')]
    divisions: Vec<usize>,
    /// bayes-width, own-width, each-limit, no-zero-background, or significance (by Min/Max) [default: bayes-width]
    #[arg(long, value_name = "RULE")]
    division_rule: Option<String>,
    /// Choose the division at this confidence level instead of --cl
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    choice_cl: Option<f64>,
    /// Seed of the toys
    #[arg(long, value_name = "N", default_value_t = Request::default().seed)]
    seed: u64,
    /// Sample exactly N toys for each tail probability [default: by precision; 2000 in a study]
    #[arg(long, value_name = "N", value_parser = whole_number)]
    toys: Option<u64>,
}

/// A count, which may be written as 1e6.
pub(crate) fn whole_number(text: &str) -> Result<u64, &'static str> {
    let number = text.parse().ok().filter(|it: &f64| it.fract() == 0.0 && (0.0..=1e15).contains(it));
    number.map(|it| it as u64).ok_or("it is not a whole number from 0 to 1e15")
}

impl MethodOptions {
    pub(crate) fn request(&self) -> Result<Request, Failure> {
        let mut request = Request::default();
        if !self.method.is_empty() {
            request.methods = self.method.iter().map(|name| name.parse()).collect::<Result<_, _>>()?;
        }
        (request.cl, request.two_sided, request.seed, request.toys) =
            (self.cl, self.two_sided, self.seed, self.toys);
        request.nuisance_prior = self.nuisance_prior.as_deref().map(str::parse).transpose()?;
        request.prior_cutoff = self.prior_cutoff.unwrap_or(request.prior_cutoff);
        request.pulls = self.pulls.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        (request.constrain_nuisance, request.fix_signal_counts) =
            (self.constrain_nuisance, self.fix_signal_counts);
        request.divisions.clone_from(&self.divisions);
        request.division_rule =
            self.division_rule.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        request.choice_cl = self.choice_cl;
        Ok(request)
    }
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

/// One entry of a list of numbers.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    match text.trim() {
        "" => Err("a number is missing from the list".into()),
        text => rarestat_formats::plain_number(text).map_err(|_| "it is not a number".into()),
    }
}
