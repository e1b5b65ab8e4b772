from hil.errors import ExitCode


def main() -> None:
    try:
        from hil import cli

        cli.main()
    except KeyboardInterrupt:  # while it loads
        raise SystemExit(ExitCode.NO_VERDICT) from None


if __name__ == "__main__":
    main()
