from hivmodels.cli import main

raise SystemExit(main())
