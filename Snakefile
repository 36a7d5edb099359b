from snakemake.utils import min_version

min_version("9.14")


CHECKOUT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).absolute()


configfile: str(CHECKOUT / "config/config.yaml")


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/questions.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
