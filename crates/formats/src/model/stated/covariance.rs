//! A covariance matrix of the backgrounds, as independent pulls that shift them.

use std::sync::Arc;

use rarestat_poisson_core::internal::SourceExt;
use rarestat_poisson_core::{Constraint, Morphing, Rate, Role, Shift, Source};

use super::{Stated, Statements};
use crate::text::error::Error;

/// Its shifts then stay within the limit on a model's size.
const MOST_ROWS: usize = 2_000;
/// In units of a correlation: what is taken for the rounding of a printed matrix.
const ROUNDING: f64 = 1e-4;

/// The covariances of the channels' backgrounds, or with their errors, their correlations. It is cheap to clone.
#[derive(Debug, Clone, PartialEq)]
pub struct Covariance {
    origin: String,
    /// The channels' names, if the rows have any.
    labels: Vec<String>,
    variances: Vec<f64>,
    /// The correlations are the sum of the outer products of these.
    factors: Arc<[Vec<f64>]>,
}

impl Covariance {
    /// Checks that the rows are square, symmetric and positive semi-definite. Messages call the matrix `origin`. With
    /// `labels`, the rows are matched to channels by name, and otherwise by position.
    pub fn new(rows: &[Vec<f64>], labels: Vec<String>, origin: &str) -> Result<Self, Error> {
        let factors = correlations(rows)
            .and_then(factorised)
            .map_err(|problem| Error::new(format!("{origin}: {problem}")))?;
        if ![0, rows.len()].contains(&labels.len()) {
            return Err(Error::new(format!(
                "{origin}: there are {} labels for {} rows",
                labels.len(),
                rows.len()
            )));
        }
        let variances = (0..rows.len()).map(|it| rows[it][it]).collect();
        Ok(Self { origin: origin.into(), labels, variances, factors: factors.into() })
    }

    /// For each independent pull, what it adds to each row's quantity.
    pub(crate) fn loadings(&self) -> Vec<Vec<f64>> {
        let scaled = |factor: &Vec<f64>| {
            factor.iter().zip(&self.variances).map(|(it, variance)| it * variance.sqrt()).collect()
        };
        self.factors.iter().map(scaled).collect()
    }

    /// The row of each channel.
    fn rows(&self, statements: &mut Statements) -> Result<Vec<usize>, String> {
        let (channels, size) = (&statements.channels, self.variances.len());
        if channels.len() != size {
            return Err(format!("the matrix has {size} rows, but there are {} channels", channels.len()));
        }
        let rows = Vec::from_iter(
            channels.iter().map(|it| self.labels.iter().position(|label| Some(label) == it.name.as_ref())),
        );
        let is_once = |row: &Option<usize>| row.is_some() && rows.iter().filter(|it| *it == row).count() == 1;
        match rows.iter().position(|it| !is_once(it)) {
            None => return Ok(rows.into_iter().flatten().collect()),
            Some(index) if rows.iter().any(Option::is_some) => {
                return Err(format!(
                    "its labels are names of channels, but {} has no row of its own",
                    channels[index].label(index)
                ));
            }
            _ if self.labels.is_empty() || channels.iter().all(|it| it.name.is_none()) => {}
            _ => statements
                .warnings
                .add("the labels are not the channels' names, so rows go by their order in", &self.origin),
        }
        Ok((0..size).collect())
    }

    /// The standard deviation of each channel's background. Those that were stated are used up.
    fn errors(&self, rows: &[usize], statements: &mut Statements) -> Result<Vec<f64>, String> {
        let (channels, mut variances) = (&statements.channels, vec![None; rows.len()]);
        let of_background =
            |it: &mut (usize, usize, Stated)| channels[it.0].sources[it.1].role == Role::Background;
        for (channel, position, stated) in statements.stated.extract_if(.., of_background) {
            let source = &channels[channel].sources[position];
            match stated {
                Stated::Error(error) if error.of(1.0)[0] == error.of(1.0)[1] => {
                    *variances[channel].get_or_insert(0.0) +=
                        (source.scale * error.of(source.rate.nominal())[1]).powi(2);
                }
                _ => {
                    return Err(format!(
                        "a matrix needs symmetric errors, and that of {} is not",
                        channels[channel].label(channel)
                    ));
                }
            }
        }
        let is_correlation = self.variances.iter().all(|it| (it - 1.0).abs() <= ROUNDING);
        if variances.iter().all(Option::is_none) {
            if is_correlation {
                statements.warnings.add(
                    "the diagonal is all 1, which is taken as variances; for correlations, give the \
                     backgrounds' errors too",
                    &self.origin,
                );
            }
            Ok(rows.iter().map(|&row| self.variances[row].sqrt()).collect())
        } else if !is_correlation {
            Err("the backgrounds have errors too, which a covariance would count twice; leave those out, or give \
                 correlations, with 1 on the diagonal".into())
        } else {
            let missing = |index: usize| {
                format!(
                    "correlations need an error on the background of {}",
                    statements.channels[index].label(index)
                )
            };
            variances
                .iter()
                .enumerate()
                .map(|(index, it)| it.map(f64::sqrt).ok_or_else(|| missing(index)))
                .collect()
        }
    }

    pub(crate) fn apply(&self, statements: &mut Statements) -> Result<(), String> {
        let named = |problem| format!("{}: {problem}", self.origin);
        let rows = self.rows(statements).map_err(named)?;
        let errors = self.errors(&rows, statements).map_err(named)?;
        let pulls =
            Vec::from_iter((1..=self.factors.len()).map(|it| {
                statements.declare(format!("covariance_{it}"), Constraint::Normal { measured: 0.0 })
            }));
        for ((channel, row), error) in statements.channels.iter_mut().zip(rows).zip(errors) {
            let is_plain = |it: &Source| {
                let is_known =
                    matches!(it.rate, Rate::Known(_)) && it.morphing == Morphing::Additive && it.scale > 0.0;
                it.role == Role::Background && is_known && it.parameters().next().is_none()
            };
            let position = channel.sources.iter().position(is_plain).unwrap_or_else(|| {
                channel.sources.push(Source::background(Rate::Known(0.0)).named("covariance"));
                channel.sources.len() - 1
            });
            let source = &mut channel.sources[position];
            let sizes = self
                .factors
                .iter()
                .map(|it| it[row] * error / source.scale)
                .zip(&pulls)
                .filter(|it| it.0 != 0.0);
            source.shifts = sizes.map(|(size, pull)| Shift::new(pull, -size, size)).collect();
        }
        statements.notes.insert("The backgrounds have Gaussian errors with the given covariance.".into());
        Ok(())
    }
}

fn correlations(rows: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, String> {
    let size = rows.len();
    if !(1..=MOST_ROWS).contains(&size) {
        return Err(format!("the matrix has {size} rows; it must have from 1 to {MOST_ROWS}"));
    } else if let Some(row) = rows.iter().position(|it| it.len() != size) {
        return Err(format!(
            "the matrix is not square: it has {size} rows, and row {} has {} numbers",
            row + 1,
            rows[row].len()
        ));
    }
    let entry = |row: usize, column: usize| {
        let (value, mirrored, unit) =
            (rows[row][column], rows[column][row], (rows[row][row] * rows[column][column]).abs().sqrt());
        let place = format_args!("row {}, column {}", row + 1, column + 1);
        if !value.is_finite() || (row == column && value < 0.0) {
            Err(format!("{place} is {value}; it must be finite, and a variance cannot be negative"))
        } else if (value - mirrored).abs() > ROUNDING * unit {
            Err(format!("the matrix is not symmetric: {place} is {value}, and its mirror image {mirrored}"))
        } else if value.abs() > (1.0 + ROUNDING) * unit {
            Err(format!(
                "the matrix is not positive semi-definite: {place} is a correlation of {:.3}",
                value / unit
            ))
        } else {
            Ok(if unit > 0.0 { value.midpoint(mirrored) / unit } else { 0.0 })
        }
    };
    (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect()
}

/// Cholesky's factors, each from the row with most variance left, so that a singular matrix just has fewer.
fn factorised(mut rest: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, String> {
    /// A variance of which less than this share is left has been accounted for.
    const SPENT: f64 = 1e-7;
    let (size, mut factors) = (rest.len(), Vec::new());
    while let Some(pivot) =
        (0..size).rev().filter(|&it| rest[it][it] > SPENT).max_by(|&a, &b| rest[a][a].total_cmp(&rest[b][b]))
    {
        let factor = Vec::from_iter(rest[pivot].iter().map(|it| it / rest[pivot][pivot].sqrt()));
        for (index, row) in rest.iter_mut().enumerate().filter(|it| factor[it.0] != 0.0) {
            row.iter_mut().zip(&factor).for_each(|(entry, other)| *entry -= factor[index] * other);
            row[pivot] = 0.0;
        }
        rest[pivot].fill(0.0);
        factors.push(factor);
    }
    match rest.iter().position(|row| row.iter().any(|it| it.abs() > ROUNDING)) {
        None => Ok(factors),
        Some(row) => Err(format!(
            "the matrix is not positive semi-definite: the correlations of row {} contradict the others. If they were \
             rounded, give more digits",
            row + 1
        )),
    }
}
