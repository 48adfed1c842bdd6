site_name: kshf
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages open from disk
exclude_docs: scripts/
hooks: [docs/scripts/site.py]
extra_css: [site.css]

theme:
  name: readthedocs
  highlightjs: false # it would come from a CDN

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Start: [install.md, tutorial.md, study.md, your-data.md, file-formats.md, murmur.md]
  - Use: [configuration.md, training.md, encoders.md, evaluation.md, pages.md, covariates.md, numbers-and-stages.md, visits.md, several-cohorts.md, reporting.md, public-benchmarks.md, prediction.md, export.md, another-clinic.md, extending.md, clusters.md, speed.md]
  - Methods:
      - methods-korotkoff.md
      - methods-cnn.md
      - methods-best.md
      - methods-baselines.md
      - methods-staging.md
      - papers.md
      - benchmarks.md
  - Reference: [glossary.md, settings.md, api.md, architecture.md]
