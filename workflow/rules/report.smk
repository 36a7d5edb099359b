rule report:
    input:
        [str(path) for question in ASKED for path in answers_of(question)],
        PUBLISHED,
        TEMPLATE,
        **{question: measures_of(question)["measures"] for question in ASKED},
    output:
        report(f"{RESULTS}/report.html", category="Summary", labels={"file": "report.html"}),
        report(f"{RESULTS}/comparison.csv", category="Summary", labels={"file": "comparison.csv"}),
        report(f"{RESULTS}/controls.csv", category="Summary", labels={"file": "controls.csv"}),
        f"{RESULTS}/config.json",
    log:
        f"{RESULTS}/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        config=CONFIG.model_dump(mode="json"),
        code=source_hash("vnfpp.experiments.report.page"),
    script:
        "../scripts/report.py"
