site_name: FlexGym
site_description: Who can game a sequence of electricity markets, at what cost, and which remedy works
use_directory_urls: false  # so that the site opens from a folder, without a server
exclude_docs: scripts/

theme:
  name: material
  font: false              # no request to another host
  features: [navigation.sections, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, train]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: [predict]
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Getting started:
      - start/install.md
      - start/inc-dec.md
      - start/tutorial.md
      - start/first-agent.md
  - How-to guides:
      - how-to/own-system.md
      - how-to/screen.md
      - how-to/compare-designs.md
      - how-to/long-runs.md
      - how-to/own-agent.md
      - how-to/benchmark.md
      - how-to/own-market.md
      - how-to/calibrate.md
  - Markets and methods:
      - methods/markets.md
      - methods/flow-based.md
      - methods/plants.md
      - methods/remedies.md
      - methods/cost-of-gaming.md
      - methods/agents.md
      - methods/best-response.md
      - methods/many-learners.md
      - methods/four-markets.md
      - methods/market-power.md
      - methods/local-markets.md
      - methods/intraday.md
      - methods/auction-timing.md
      - methods/grid-aware-balancing.md
      - methods/calibration.md
      - methods/speed.md
  - Reference:
      - reference/commands.md
      - reference/environments.md
      - reference/configs.md
      - reference/settings.md
      - reference/grids.md
      - reference/series.md
      - reference/local-files.md
      - reference/results.md
      - reference/python.md
      - reference/papers.md
      - reference/glossary.md
      - reference/code-map.md
      - upgrading.md
