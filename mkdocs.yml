site_name: fishopt
site_description: Declarative optimisation for fisheries
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site/hooks.py]

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: blue }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site/manual.css]
extra:
  # Without a script of this name, the offline plugin fetches one from the web.
  polyfills: [site/iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            heading_level: 3
            members: false
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # Anchors keep their accents, as they do where the Markdown is read unbuilt.
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Ways in:
      - With an assessment: for-scientists.md
      - With an evaluation: for-evaluations.md
      - With a model or a solver: for-specialists.md
      - Tutorial: tutorial.md
  - Problems:
      - Quota: quota.md
      - Projection: projection.md
      - Reference points: reference-points.md
      - Recruitment: recruitment.md
      - Tuning a harvest control rule: tuning.md
      - Mesh size: mesh.md
      - Codend selectivity: codend.md
      - Gillnet selectivity: gillnet.md
      - Rent: rent.md
      - Bargaining: bargaining.md
      - Wealth: wealth.md
  - Inputs and results:
      - Files: files.md
      - Seasons and sexes: seasons.md
      - Assessment files: assessment.md
      - The report: report.md
      - Command line: command-line.md
      - From R: from-r.md
  - Many solves:
      - Sweeps: sweeps.md
      - Sensitivities: sensitivity.md
      - Batches and closed loops: embedding.md
      - Evaluation: evaluation.md
      - Parallel work: parallel.md
  - Models and solvers:
      - Solvers: solvers.md
      - Global search: search.md
      - Methods of solving: methods.md
      - Comparing solvers: comparison.md
      - Extending: extending.md
      - Architecture: architecture.md
      - Benchmarks: benchmarks.md
  - Look up:
      - Keys of a problem file: reference.md
      - Python API: api.md
      - Equations: equations.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
