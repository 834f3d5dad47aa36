//! Which figure a measurement gets.

use rarestat::internal::as_checks;
use rarestat::{Error, FitReport, FitRequest, Result};
use rarestat_plot::{Figure, internal};
use rarestat_poisson_core::internal::names::unknown;

use super::checks::{Check, style_of};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Region,
    Regions,
    Bias,
    Check(Check),
}

/// Each kind's name, with the option that it needs and whether the request has it. The first that can be drawn is the default.
fn kinds(request: &FitRequest) -> [(&'static str, Kind, &'static str, bool); 11] {
    [
        ("region", Kind::Region, "--region", request.region),
        ("bias", Kind::Bias, "--inject", request.inject.is_some()),
        ("impacts", Kind::Check(Check::Pulls), "--impacts", request.impacts),
        ("yields", Kind::Check(Check::Yields), "--yields", request.yields),
        ("prefit", Kind::Check(Check::Prefit), "--yields", request.yields),
        ("correlations", Kind::Check(Check::Correlations), "--correlations", request.correlations),
        ("profile", Kind::Check(Check::Profile), "--profile-scan", !request.profile_scan.is_empty()),
        (
            "breakdown",
            Kind::Check(Check::Breakdown),
            "--breakdown",
            request.breakdown || !request.group.is_empty(),
        ),
        ("goodness", Kind::Check(Check::Goodness), "--goodness-of-fit", request.goodness_of_fit),
        ("regions", Kind::Regions, "--mask", !request.mask.is_empty()),
        ("pulls", Kind::Check(Check::Pulls), "--fit", request.fit || request.impacts),
    ]
}

/// A figure of a fit that has been checked against what will be computed.
pub struct FitDrawing {
    kind: Kind,
    /// The histogram of the yields, or else the parameter of interest.
    part: Option<String>,
    style: internal::YieldsStyle,
}

impl FitDrawing {
    /// Without a `kind`, whichever shows most of the request.
    pub fn new(kind: Option<&str>, request: &FitRequest) -> Result<Self> {
        let (name, part) = kind
            .map(|it| it.split_once(':').map_or((it, None), |(name, rest)| (name, Some(rest.into()))))
            .unzip();
        let kinds = kinds(request);
        let problem = match (name, kinds.iter().find(|it| name.map_or(it.3, |name| it.0 == name))) {
            (_, Some(&(_, kind, _, true))) => {
                return Ok(Self { kind, part: part.flatten(), style: Default::default() });
            }
            (_, Some((name, _, option, _))) => format!("the {name} needs {option}"),
            (Some(name), None) => format!("{name:?} is not one of {}", kinds.map(|it| it.0).join(", ")),
            (None, None) => {
                "there is nothing to draw; add --region, --mask, --profile-scan or a check of the fit".into()
            }
        };
        Err(Error::invalid("plot", problem))
    }

    /// With these choices of how to draw yields.
    pub fn styled(self, words: &[String]) -> Result<Self> {
        let check = if let Kind::Check(check) = self.kind { Some(check) } else { None };
        Ok(Self { style: style_of(check, words)?, ..self })
    }

    /// Draws it.
    pub fn draw(self, report: &FitReport) -> Result<Figure> {
        let lacks = || Error::invalid("plot", "a figure of a fit shows one experiment");
        let ([result], part) = (&report.results[..], self.part.as_deref()) else { return Err(lacks()) };
        let names = || result.interest.iter().map(|it| &*it.name);
        let position = match part.filter(|_| !matches!(self.kind, Kind::Check(Check::Yields | Check::Prefit)))
        {
            Some(name) => (names().position(|it| it == name)).ok_or_else(|| {
                Error::invalid("plot", format!("names {}", unknown(name, "parameter of interest", names())))
            })?,
            None => 0,
        };
        match self.kind {
            Kind::Check(check) => check.draw(
                &as_checks(result, position),
                part,
                Some(names().nth(position).unwrap_or_default()),
                self.style,
            ),
            Kind::Regions => {
                Ok(internal::regions(result.regions.as_ref().ok_or_else(lacks)?)?.with_title("After the fit"))
            }
            Kind::Bias => {
                Ok(internal::bias(result.bias.get(position).ok_or_else(lacks)?)?.with_title("Bias test"))
            }
            Kind::Region => {
                let region = result.region.as_ref().ok_or_else(lacks)?;
                let tested = |name: &String| {
                    let test = result.test.as_ref()?;
                    Some(test.values[test.names.iter().position(|it| it == name)?])
                };
                let tested = tested(&region.names[0]).zip(tested(&region.names[1])).map(Into::into);
                let title = if report.method == "fc" { "By toys" } else { "By Wilks' theorem" };
                Ok(internal::region(region, [0, 1].map(|it| result.interest[it].value), tested)?
                    .with_title(title))
            }
        }
    }
}
