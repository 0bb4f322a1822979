site_name: rankwise
site_description: The simplest linear model that explains a measurement, a large model or a matrix.
theme: readthedocs
strict: true

exclude_docs: |
  figures/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Coming from MATLAB or SIPPY: migrating.md
  - Guides:
      - A bump test: bump-test.md
      - A loop in automatic: closed-loop.md
      - A vibration test: vibration.md
  - Jobs:
      - Identify a model: identify.md
      - The verdict: verdict.md
      - How a model is identified: method.md
      - Nonlinear plants: nonlinear.md
      - Frequency data: frequency.md
      - Denoise a record: denoise.md
      - Reduce a model or a controller: reduce.md
      - Approximate and complete: approximate.md
      - Rank minimisation: engine.md
      - Batches: batch.md
  - Reference:
      - Python: api.md
      - Calls: reference/calls.md
      - Results: reference/results.md
      - Building blocks: reference/blocks.md
      - Commands: commands.md
      - Files: files.md
      - Reports and figures: report.md
  - Evidence:
      - Accuracy: accuracy.md
      - Performance: performance.md
      - The papers: papers.md
      - The papers on low-rank matrices: papers-low-rank.md
