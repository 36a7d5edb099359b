usage:
  mandatory-flags:
    desc: Install vnfpp beside Snakemake first, as the Snakefile imports it to check the config.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
