site_name: pyomo_asaa
site_description: Two-stage stochastic linear programs in Pyomo, solved with a bound on the gap
use_directory_urls: false
exclude_docs: tooling/
hooks:
  - docs/tooling/home_page.py

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 4

nav:
  - Home: index.md
  - Tutorial:
      - installing.md
      - tutorial.md
  - How-to guides:
      - Stating a problem:
          - data.md
          - extensive-form.md
          - mpi-sppy.md
          - pysp.md
          - scenario-files.md
          - pypsa.md
          - integers.md
          - scaling.md
      - Solving it:
          - results.md
          - replanning.md
          - reports.md
          - limits.md
          - prices.md
          - conflicts.md
          - plugin.md
          - own-solver.md
          - clusters.md
      - Working on the package:
          - CONTRIBUTING.md
          - workers.md
          - stopping-rules.md
          - benchmarks.md
  - Explanation:
      - bound.md
      - coverage.md
      - performance.md
      - method.md
      - certificates.md
      - paper.md
      - code.md
  - Reference:
      - supported.md
      - options.md
      - reference.md
      - command-line.md
      - files.md
      - smps.md

# With --strict, a page that is missing from `nav` or a link to a missing heading is an error.
validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
