use contango_tests::{TestJob, contango, finish};

#[test]
fn summarises_the_market() {
    let text = TestJob::example("paper").check().succeeds();
    for words in
        ["synthetic", "26, from CLG20 at 60.14", "275 vols on 25 expiries", "100% CLG20", "The job is valid."]
    {
        assert!(text.contains(words), "no {words:?} in:\n{text}");
    }
}

#[test]
fn lists_the_largest_arbitrages_or_all() {
    let rows: String =
        (40..53).map(|strike| format!("CLH20,{strike},P,0.1\nCLH20,{strike},C,25\n")).collect();
    let job = TestJob::smiles().write("futures_options.csv", format!("contract,strike,type,premium\n{rows}"));
    let text = job.check().succeeds();
    assert_eq!(text.matches("call and put").count(), 10, "{text}");
    assert!(text.contains("and 3 smaller; --all lists them"), "{text}");
    assert_eq!(contango(&[&"check", &job.path(), &"--all"]).succeeds().matches("call and put").count(), 13);
}

#[test]
fn a_spreadsheets_export_gives_the_same_results_to_the_byte() {
    let job = TestJob::smiles();
    let clean = job.run("clean", &[]);
    let job = ["futures.csv", "futures_options.csv"].into_iter().fold(job, |job, name| {
        let table = job.read(name).replace(',', "\t").replace('.', ",").replace("price", "Settle");
        let mut lines: Vec<&str> = table.lines().collect();
        lines[1..].reverse();
        let text = format!("\u{feff}End of day\r\n\r\n{}", lines.join("\r\n"));
        job.write(name, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
    });
    assert!(job.run("exported", &[]) == clean);
}

#[test]
fn bad_input_leaves_an_earlier_output_alone() {
    let job = TestJob::smiles();
    let earlier = job.run("out", &[]);
    let job = job.write("futures.csv", "contract,price\nCLG20,sixty");
    finish(&mut job.run_command("out")).is_refused(&["futures.csv, row 2, column 2 (price)"]);
    assert!(job.read("out/results.json") == earlier);
}

#[test]
fn from_needs_a_finished_run() {
    let job = TestJob::smiles();
    let results = job.run("out", &[]);
    let check = |job: &TestJob, from: &str| contango(&[&"check", &job.path(), &"--from", &job.file(from)]);
    check(&job, "out").succeeds();
    check(&job, "absent").is_refused(&["results.json: cannot be read", "--from"]);
    let job = job
        .write("cut/results.json", &results[..100])
        .write("newer/results.json", r#"{"format": 99}"#)
        .write("edited/results.json", results.replace("0.40985", "4.0985"));
    check(&job, "cut").is_refused(&["results.json", "line"]);
    check(&job, "newer").is_refused(&["format 99"]);
    check(&job, "edited").is_refused(&["4.0985 is no possible value of `rho`"]);
}
