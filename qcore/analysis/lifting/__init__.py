"""When can a measure be lifted?"""
