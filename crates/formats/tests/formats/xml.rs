//! HistFactory XML, against yields worked out from what `hist2workspace` builds.

use rarestat_formats::read;
use rarestat_poisson_core::Constraint;

use crate::hs3::constraint;
use crate::root_writer::{histogram, root_file, weighted};
use crate::*;

const TOP: &str = r#"<!DOCTYPE Combination SYSTEM "HistFactorySchema.dtd">
<Combination OutputFilePrefix="out">
  <Input>channel.xml</Input>
  <Measurement Name="m" Lumi="2" LumiRelErr="0.05"><POI>mu</POI></Measurement>
</Combination>"#;

const CHANNEL: &str = r#"<Channel Name="sr" InputFile="h.root">
  <Data HistoName="data"/>
  <StatErrorConfig RelErrorThreshold="0.05" ConstraintType="Gaussian"/>
  <Sample Name="signal" HistoName="signal"><NormFactor Name="mu" Val="1" Low="0" High="9"/></Sample>
  <Sample Name="top" HistoName="top" NormalizeByTheory="True">
    <StatError Activate="True"/>
    <OverallSys Name="jets" Low="0.8" High="1.1"/>
    <HistoSys Name="jets" HistoNameLow="down" HistoNameHigh="up"/>
  </Sample>
  <Sample Name="fakes" HistoName="signal"><ShapeSys Name="side" HistoName="shares" ConstraintType="Poisson"/></Sample>
</Channel>"#;

/// Reads the files after one replacement in whichever has the text.
fn read_edited(old: &str, new: &str) -> Result<Imported, String> {
    assert!(TOP.contains(old) || CHANNEL.contains(old), "no {old} to replace");
    let histograms = [
        histogram("data", &[25.0, 47.0]),
        histogram("signal", &[1.0, 2.0]),
        weighted("top", &[10.0, 20.0], &[1.0, 0.5]),
        histogram("down", &[9.0, 20.0]),
        histogram("up", &[13.0, 18.0]),
        histogram("shares", &[0.5, 0.25]),
        histogram("short", &[1.0]),
    ];
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("h.root"), root_file(&histograms, "", false)).unwrap();
    for (name, text) in [("top.xml", TOP), ("channel.xml", CHANNEL)] {
        std::fs::write(folder.path().join(name), text.replacen(old, new, 1)).unwrap();
    }
    read(&folder.path().join("top.xml"), &ReadOptions::default()).map_err(|it| it.to_string())
}

#[test]
fn samples_have_their_systematics_and_the_luminosity() {
    let imported = read_edited("", "").unwrap();
    assert_events(events_at(&imported, &[]), &[24.0, 48.0]);
    assert_events(events_at(&imported, &[("alpha_jets", 1.0), ("Lumi", 1.0)]), &[16.3, 23.8]);
    assert_eq!(constraint(&imported, "Lumi"), Constraint::Gaussian { measured: 2.0, sigma: 0.1 });
    assert_eq!([0, 1].map(|bin| source(&imported, bin, 2).rate), [4.0, 16.0].map(Rate::Measured));
    let exempt = read_edited("Theory=\"True", "Theory=\"False").unwrap();
    assert_eq!(exempt.experiment, imported.experiment);
    assert_warns(&exempt.warnings, &["NormalizeByTheory", "top in sr"]);
}

#[test]
fn statistical_errors_have_their_threshold_and_constraint() {
    let has_second =
        |it: &Imported| it.experiment.parameters().iter().any(|it| it.name == "gamma_stat_sr_bin_1");
    let imported = read_edited("", "").unwrap();
    assert_eq!(
        constraint(&imported, "gamma_stat_sr_bin_0"),
        Constraint::Gaussian { measured: 1.0, sigma: 0.1 }
    );
    assert!(
        !has_second(&imported) && has_second(&read_edited("Threshold=\"0.05", "Threshold=\"0.02").unwrap())
    );
    assert_eq!(source(&read_edited("Gaussian", "Poisson").unwrap(), 0, 1).rate, Rate::Measured(100.0));
}

#[test]
fn a_setting_fixes_a_parameter_at_its_value() {
    let setting = r#"</POI><ParamSetting Const="True" Val="-1">alpha_jets</ParamSetting>"#;
    assert_events(events_at(&read_edited("</POI>", setting).unwrap(), &[]), &[18.4, 40.0]);
}

#[test]
fn a_setting_moves_an_auxiliary_measurement() {
    for (measured, name, wanted) in [
        ("nom_alpha_jets", "alpha_jets", Constraint::Normal { measured: 1.5 }),
        ("nominalLumi", "Lumi", Constraint::Gaussian { measured: 1.5, sigma: 0.1 }),
        (
            "nom_gamma_stat_sr_bin_0",
            "gamma_stat_sr_bin_0",
            Constraint::Gaussian { measured: 1.5, sigma: 0.1 },
        ),
    ] {
        let setting = format!(r#"</POI><ParamSetting Val="1.5">{measured}</ParamSetting>"#);
        assert_eq!(constraint(&read_edited("</POI>", &setting).unwrap(), name), wanted);
    }
}

#[test]
fn files_of_another_machine_are_found_beside_the_xml() {
    for name in ["h.root", "channel.xml"] {
        let imported = read_edited(name, &format!("/afs/someone/{name}")).unwrap();
        assert_events(events_at(&imported, &[]), &[24.0, 48.0]);
        assert_warns(&imported.warnings, &["not where", name]);
    }
}

#[test]
fn faults_are_named() {
    let deep = format!("</POI>{}", "<a>".repeat(40));
    for (old, new, words) in [
        ("SYSTEM \"HistFactorySchema.dtd\"", "[<!ENTITY a \"b\">]", "not expanded"),
        ("</POI>", &*deep, "limit is 32"),
        ("<OverallSys", "<OverallSyst", "OverallSyst jets"),
        ("High=\"1.1\"", "High=\"1,1\"", "line 7"),
        ("\"down\"", "\"short\"", "1 bins"),
        ("\"up\"", "\"upp\"", "upp"),
        ("</Channel>", "", "not valid XML"),
        ("<POI>mu", "<POI>nu", "nu"),
    ] {
        let message = read_edited(old, new).expect_err(words);
        assert!(message.contains(words), "wanted {words} in: {message}");
    }
}
