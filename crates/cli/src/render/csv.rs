//! An analysis as CSV, one row for each experiment and method.

use rarestat::Report;
use rarestat_formats::csv_text;
use rarestat_poisson_core::json::rounded;

const HEADER: &str = "file,method,channels,cl,two_sided,estimate,lower,lower_error,upper,upper_error,z,z_error,p,\
    expected_minus_2,expected_minus_1,expected_median,expected_plus_1,expected_plus_2,expected_z,clsb,clb,cls,warnings";

/// The report's main numbers. A cell is empty where the JSON has `null`.
pub fn csv(report: &Report) -> std::io::Result<String> {
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    writer.write_record(HEADER.split(','))?;
    for result in &report.results {
        let (interval, significance) = (result.interval.as_ref(), result.significance.as_ref());
        let (expected, at) = (result.expected.as_ref(), result.at.as_ref());
        let mut numbers =
            vec![result.estimate, interval.and_then(|it| it.lower), interval.and_then(|it| it.lower_error)];
        numbers.extend([interval.map(|it| it.upper), interval.map(|it| it.upper_error)]);
        numbers.extend([
            significance.map(|it| it.z),
            significance.map(|it| it.z_error),
            significance.map(|it| it.p),
        ]);
        numbers.extend((0..5).map(|index| expected?.upper.get(index).copied()));
        numbers.extend([
            expected.and_then(|it| it.z),
            at.map(|it| it.clsb),
            at.map(|it| it.clb),
            at.map(|it| it.cls),
        ]);
        let mut cells = vec![
            csv_text(result.experiment.as_deref().unwrap_or_default()).into_owned(),
            result.method.clone(),
        ];
        cells.extend([result.channels.to_string(), report.cl.to_string(), report.two_sided.to_string()]);
        cells.extend(
            numbers.into_iter().map(|number| number.map_or(String::new(), |it| format!("{:?}", rounded(it)))),
        );
        cells.push(csv_text(&result.warnings.join(" ")).into_owned());
        writer.write_record(cells)?;
    }
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|error| error.into_error())?).into_owned())
}
