# Deploys sircast's flows to a work pool named `sircast`, whose workers have sircast installed:
#     prefect work-pool create sircast --type process
#     prefect deploy --all
# A study is given as its tables. Use absolute paths, since a worker runs each flow in a temporary folder.
name: sircast
pull: []

deployments:
  - name: refresh
    entrypoint: sircast.flows.refresh
    parameters:
      study: { data: { source: erviss, disease: ili } }
    work_pool: { name: sircast }

  - name: run
    entrypoint: sircast.flows.run
    parameters:
      study: { data: { source: erviss, disease: ili, country: [Croatia] } }
      out: /srv/sircast/runs/winter
    work_pool: { name: sircast }
    # schedules: [{ cron: "30 6 * * 3" }]

  - name: backtest
    entrypoint: sircast.flows.backtest
    work_pool: { name: sircast }

  - name: sweep
    entrypoint: sircast.flows.sweep
    work_pool: { name: sircast }
